import json

import pytest
from typer.testing import CliRunner

import gridbee
from gridbee.cli.main import commands


def run(line, *paths):
    return CliRunner().invoke(commands, [*line.split(), *map(str, paths)])


def test_screen_takes_a_saved_answer(tmp_path):
    answer = tmp_path / "answer.json"
    answer.write_text(run("solve facts ieee9 --bus-load 9=3 --json").stdout)
    ran = run("screen facts ieee9 --bus-load 9=3 --json --solution", answer)
    document = json.loads(ran.stdout)
    assert (ran.exit_code, document["verified"], len(document["before"])) == (0, True, 9)
    assert document["result"]["objective"] == pytest.approx(14307.79, abs=0.01)
    assert {outage["branch"] for outage in document["after"] if outage["effect"] == "splits the grid"} == {1, 4, 7}


def test_screen_prints_a_table_and_refuses_other_problems():
    assert "Cuts off bus 3, with 0 MW of load and 85 MW of generation." in run("screen reactive ieee9").stdout
    assert isinstance(run("screen dispatch ed3").exception, gridbee.InputError)


def test_sweep_ends_with_1_when_no_point_is_feasible():
    assert "SVC at bus 9" in run("sweep facts ieee9 --bus-load 9=3 --max-devices 1").stdout
    ran = run("sweep reactive ieee30-rated --json")
    assert (ran.exit_code, [point["feasible"] for point in json.loads(ran.stdout)["points"]]) == (1, [False])
