import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest

import gridbee
from gridbee.files import limits
from gridbee.files.catalogue import bundled_cases
from gridbee.files.load import read_case
from gridbee.model.plain import digest
from gridbee.studies.template import template

BUSES = "bus,kv,p_kw,q_kvar,source\n10,12.66,0,0,1\n30,12.66,1200.5,60,0\n20,12.66,-90,40,0\n"
BRANCHES = """branch,from_bus,to_bus,r_ohm,x_ohm,status
1,10,30,0.0922,0.047,closed
2,30,20,0.493,0.25,closed
3,10,20,2,2,open
"""


def read(buses=BUSES, branches=BRANCHES, encoding="utf-8"):
    return read_case({"buses.csv": buses.encode(encoding), "branches.csv": branches.encode(encoding)})


def content(grid):
    return digest(grid.buses, grid.branches, grid.generators)


def faults(buses=BUSES, branches=BRANCHES):
    with pytest.raises(gridbee.InputError) as refused:
        read(buses, branches)
    return str(refused.value)


def test_a_feeder_keeps_its_own_numbers_and_units():
    grid = read()
    assert grid.buses.ids == (10, 30, 20)
    assert grid.buses.p_mw.tolist() == pytest.approx([0, 1.2005, -0.09])
    assert grid.branches.r_pu[2] == pytest.approx(2 * 100 / 12.66**2)
    assert grid.branches.closed.tolist() == [True, True, False]


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", ";").replace(".", ",").replace("1200,5", "1.200,5"),
        lambda text: text.replace("1200.5", '"1,200.5"').replace("-90", "−90"),
        lambda text: text.replace(",", "\t"),
        lambda text: "sep=|\n" + text.replace(",", "|"),
        lambda text: text.upper().replace(",", " , "),
        lambda text: text.replace("\n", "\r\n\r\n,,,\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: "North feeder; survey of May, 2024\n\n" + text,
        lambda text: text.replace("closed", "Yes").replace("open", "no"),
        lambda text: text.replace("closed", "1").replace("open", "0").replace("\n10,", "\n10.0,"),
        lambda text: text.replace("p_kw", "P (kW)").replace("from_bus", "From bus"),
        lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_as_people_save_them_read_as_the_clean_ones(respell, encoding):
    assert content(read(respell(BUSES), respell(BRANCHES), encoding)) == content(read())


@pytest.mark.parametrize(
    ("name", "encoding"), [("Müller Straße", "cp1252"), ("Підстанція Північна", "cp1251"), ("=1+1", "utf-8")]
)
def test_buses_may_have_names(name, encoding):
    grid = read(
        BUSES.replace("\n30,", f"\n{name},"),
        BRANCHES.replace(",30,", f",{name.upper() if name[0] != 'M' else name},"),
        encoding,
    )
    assert grid.buses.ids == (10, name, 20)
    assert (encoding in " ".join(grid.assumptions)) == (encoding != "utf-8")


def test_thousands_that_only_the_other_cells_reveal_are_stated():
    grid = read(BUSES.replace(",", ";").replace(".", ",").replace("1200,5", "1.200"))
    assert grid.buses.p_mw[1] == 1.2
    assert "'1.200' is 1200." in " ".join(grid.assumptions)


def test_all_faults_are_listed_with_their_places():
    buses = BUSES.replace("1200.5", "much") + "20,12.66,1,1,0\n"
    message = faults(buses, BRANCHES.replace("3,10,20", "3,10,99").replace("closed", "ajar", 1))
    assert message.splitlines() == [
        "branches.csv, row 2, column status: 'ajar' is not one of closed, open, close, opened.",
        "branches.csv, row 4, column to_bus: unknown bus 99: it is not in the bus table.",
        "buses.csv, row 3, column p_kw: 'much' is not a number.",
        "buses.csv, row 5, column bus: bus 20 is a duplicate of row 4.",
    ]


@pytest.mark.parametrize(
    ("buses", "branches", "words"),
    [
        (BUSES.replace("q_kvar", "q_kvarr"), BRANCHES, "the column q_kvar is missing. Is it 'q_kvarr'?"),
        (BUSES.replace("0,0,1", "0,0,0"), BRANCHES, "there is no source"),
        (BUSES + "40,12.66,5,5,0\n", BRANCHES, "row 5, column bus: bus 40 is disconnected"),
        (
            BUSES.replace("source", "source,v_min,v_max").replace("40,0", "40,0,1.05,0.95"),
            BRANCHES,
            "v_min 1.05 is above v_max 0.95",
        ),
        (BUSES.replace("1200.5", "1200,5"), BRANCHES, "6 cells under a header of 5"),
        (BUSES.replace("12.66", "11").replace("1200.5", '"1,200"'), BRANCHES, "could be 1200 or 1.200"),
        (BUSES.replace("20,12.66", "20,0.4"), BRANCHES, "joins 12.66 kV to 0.4 kV"),
        (BUSES, BRANCHES.replace("0.493", "-0.493"), "cannot be negative"),
        (BUSES, "", "branches.csv: it is empty"),
    ],
)
def test_a_fault_names_its_cause(buses, branches, words):
    assert words in faults(buses, branches)


def zipped(files):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        for name, text in files.items():
            writer.writestr(name, text)
    return archive.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this feeder"])
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append([float(cell) if re.fullmatch(r"[-\d.]+", cell) else cell for cell in line.split(",")])
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def test_a_zip_a_workbook_and_a_folder_hold_the_same_case(tmp_path):
    files = {
        "north/Buses.CSV": BUSES,
        "north/branches (1).csv": BRANCHES,
        "__MACOSX/._Buses.CSV": "\0",
        "readme.txt": "hello",
    }
    (tmp_path / "buses.csv").write_text(BUSES)
    (tmp_path / "branches.csv").write_text(BRANCHES)
    cases = (
        read_case({"a.zip": zipped(files)}),
        read_case({"a.xlsx": workbook(Buses=BUSES, Branches=BRANCHES)}),
        gridbee.load(tmp_path),
    )
    assert {content(case) for case in cases} == {content(read())}


def test_a_formula_without_a_value_is_not_read_as_empty():
    with pytest.raises(gridbee.InputError, match=r"sheet buses, row 3, column p_kw: '=2\*600' is not a number"):
        read_case({"a.xlsx": workbook(buses=BUSES.replace("1200.5", "=2*600"), branches=BRANCHES)})


def test_what_is_too_large_is_refused():
    with pytest.raises(gridbee.InputError, match=r"unpacks to 51\.0 MB, above the limit of 50"):
        read_case({"a.zip": zipped({"buses.csv": " " * (limits.MAX_BYTES + 2**20)})})
    assert "above the limit of 20,000" in faults(BUSES + "".join(f"{bus},12.66,1,1,0\n" for bus in range(100, 20_100)))


@pytest.mark.parametrize(
    ("file", "words"), [("net.p", "pickle"), ("a.docx", "not read"), ("buses.csv", "branches is missing")]
)
def test_other_files_are_refused_by_name(file, words):
    with pytest.raises(gridbee.InputError, match=words):
        read_case({file: BUSES.encode()})


@pytest.mark.parametrize("suffix", [".xlsx", ".zip"])
@pytest.mark.parametrize("problem", ["reconfiguration", "dispatch", "reactive", "facts"])
def test_each_template_solves_as_it_comes(problem, suffix):
    case = read_case({f"template{suffix}": template(problem, suffix)})
    assert gridbee.solve(problem, case).feasible
    assert not case.assumptions


def test_the_catalogue_lists_every_folder():
    folders = {path.name for path in bundled_cases()["ed3"].folder.parent.iterdir() if path.is_dir()}
    assert folders == set(bundled_cases())
    assert np.all([not gridbee.load(name).assumptions for name in folders if name[0] in "fi"])
