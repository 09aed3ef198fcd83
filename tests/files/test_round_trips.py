import contextlib
import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridbee
from gridbee.files.load import read_case
from gridbee.files.matpower.write import m_file, mat_file
from gridbee.files.stored_case import restore_case, store_case
from gridbee.files.tables.spreadsheet import csv_bytes, workbook_bytes, zip_of_csv
from gridbee.files.tables.write import case_tables
from gridbee.model.plain import digest, to_plain
from gridbee.network.verification.net_json import net_json
from gridbee.network.verification.power_flow import power_flow
from gridbee.studies.saved_run import read_run, run_bytes
from tests.feeders import random_feeder
from tests.files.equipped import assert_same

WRITERS = {
    ".xlsx": lambda grid: workbook_bytes(case_tables(grid)),
    ".zip": lambda grid: zip_of_csv(case_tables(grid)),
    ".m": m_file,
    ".mat": mat_file,
    ".json": lambda grid: net_json(grid).encode(),
}
names = st.text("abÄé=+-@'\"<>,;%$ 7", max_size=8).map(lambda name: " ".join(name.split()))
feeders = st.builds(
    random_feeder, st.integers(0, 10**6), st.just(6), st.integers(0, 3), st.integers(1, 2), st.booleans(), st.booleans()
)


@settings(max_examples=30)
@given(feeders, st.lists(names, min_size=6, max_size=6), st.sampled_from([".xlsx", ".zip", ".m", ".mat"]))
def test_writing_and_reading_back_changes_nothing(grid, bus_names, suffix):
    grid = grid.with_buses(names=tuple(f"{name}n" for name in bus_names))
    assert_same(grid, read_case({f"case{suffix}": WRITERS[suffix](grid)}))


@settings(max_examples=20)
@given(feeders)
def test_a_stored_case_is_the_same_to_the_last_bit(grid):
    restored = restore_case("run", json.loads(json.dumps(store_case(grid))))
    assert digest(to_plain(restored)) == digest(to_plain(grid))


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("case", ["feeder16", "ieee57", "ieee300", 1, 2])
def test_an_exported_case_has_the_same_loss(case, suffix):
    grid = gridbee.load(case) if isinstance(case, str) else random_feeder(case, utility=True)
    again = read_case({f"case{suffix}": WRITERS[suffix](grid)})
    assert power_flow(again).loss_mw == pytest.approx(power_flow(grid).loss_mw, abs=1e-7)
    assert (~again.branches.closed).sum() == (~grid.branches.closed).sum()


@cache
def sound_files():
    grid = replace(gridbee.load("ieee9"), name="case")
    files = {f"case{suffix}": write(grid) for suffix, write in WRITERS.items()}
    files["buses.csv"] = csv_bytes(case_tables(grid)["buses"])
    files["run.json"] = run_bytes(gridbee.load("feeder16"), gridbee.solve("reconfiguration", "feeder16"))
    return files, {f"{name}.csv": csv_bytes(table) for name, table in case_tables(grid).items()}


def loads_or_is_refused(name, content):
    others = sound_files()[1] if name.endswith(".csv") else {}
    with contextlib.suppress(gridbee.InputError):
        case = read_run(name, content).case if name == "run.json" else read_case(others | {name: content})
        assert case.is_source.any()
        assert np.isfinite(case.branches.r_pu + case.branches.x_pu).all()


@settings(max_examples=250)
@given(
    st.sampled_from([*(f"case{suffix}" for suffix in WRITERS), "buses.csv", "run.json"]),
    st.randoms(use_true_random=False),
)
def test_a_damaged_file_gives_an_input_error_and_no_other(name, random):
    content = bytearray(sound_files()[0][name])
    for _ in range(random.randint(1, 3)):
        at = random.randrange(len(content) + 1)
        junk = random.choice(
            [b"", b"\0", b"\xff", b"-", b"9e999", b"[", b"'", b'"', b";", b"\n", b"nan", b"0", b"(", b"="]
        )
        content[at : at + random.choice([0, 1, 1, 7, 300, len(content)])] = junk
    loads_or_is_refused(name, bytes(content))


def with_a_value_replaced(document, random):
    """Damage that leaves the JSON valid, tables inside strings included."""
    if isinstance(document, str) and document.startswith('{"columns"'):
        return json.dumps(with_a_value_replaced(json.loads(document), random))
    if not isinstance(document, dict | list) or not document or random.random() < 0.08:
        return random.choice([None, -1, 0, 1e300, 2.5, "x", "", [], {}, [[1]], True])
    keys = list(document) if isinstance(document, dict) else range(len(document))
    key = random.choices(keys, [len(str(document[key])) ** 0.7 for key in keys])[0]
    document[key] = with_a_value_replaced(document[key], random)
    return document


@settings(max_examples=120)
@given(st.sampled_from(["case.json", "run.json"]), st.randoms(use_true_random=True))
def test_json_with_a_wrong_value_gives_an_input_error_and_no_other(name, random):
    document = with_a_value_replaced(json.loads(sound_files()[0][name]), random)
    loads_or_is_refused(name, json.dumps(document).encode())
