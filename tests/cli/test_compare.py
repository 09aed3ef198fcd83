import json

from typer.testing import CliRunner

from gridbee.cli.main import commands

COMMAND = "compare dispatch ed3 --methods bees,de --trials 2 --budget 300 --workers 1"


def run(more, *paths):
    return CliRunner().invoke(commands, [*COMMAND.split(), *more.split(), *map(str, paths)])


def test_json_is_the_only_output_and_parameters_reach_their_method(tmp_path):
    ran = run("--demand 700 --param bees.n=30 --json --csv", tmp_path / "table.csv")
    bees = json.loads(ran.stdout)["methods"]["bees"]
    assert ran.exit_code == 0
    assert (bees["parameters"]["n"], bees["feasible_share"], len(bees["objectives"])) == (30, 1, 2)
    assert bees["best"] <= bees["mean"] <= bees["worst"]
    assert repr(bees["mean"]) in (tmp_path / "table.csv").read_text()


def test_the_table_states_its_moves():
    assert "2 trials of 300 evaluations, plain moves" in run("--moves plain").stdout


def test_without_a_feasible_trial_it_ends_with_1():
    ran = run("--demand 9000 --json")
    assert (ran.exit_code, json.loads(ran.stdout)["methods"]["de"]["best"]) == (1, None)
