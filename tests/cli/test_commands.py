import json
import subprocess
import sys

import pytest

RESULT_FIELDS = {
    *("format", "problem", "method", "seed", "status", "feasible", "verified", "objective", "unit"),
    *("initial_objective", "lower_bound", "violations", "evaluations", "seconds", "solution"),
}


def test_in_a_process_of_its_own_the_output_is_one_json_document():
    line = "solve reconfiguration feeder33 --method bees --budget 5000 --param preset=paper --param ngh=3 --json"
    ran = subprocess.run([sys.executable, "-m", "gridbee", *line.split()], capture_output=True, text=True, check=True)
    result = json.loads(ran.stdout)
    assert result.keys() >= RESULT_FIELDS
    assert (result["solution"], result["evaluations"]) == ({"open_branches": [7, 9, 14, 32, 37]}, 5000)
    assert (result["parameters"]["n"], result["parameters"]["ngh"], ran.stderr) == (70, 3, "")


def test_cases_lists_each_with_its_source(gridbee_command):
    listed = json.loads(gridbee_command("cases --json")[1])
    assert len(listed) == 24
    assert all(case["source"] for case in listed)
    assert "Baran and Wu" in gridbee_command("cases")[1]


def test_flow_applies_the_scenario(gridbee_command):
    status, output, _ = gridbee_command("flow feeder33 --load-scale 0.5 --bus-load 18=3 --outage 32 --json")
    flow = json.loads(output)
    assert (status, flow["load_mw"], flow["unsupplied_buses"]) == (0, pytest.approx(3.715 / 2 + 0.09), [33])


def test_a_load_too_heavy_to_solve_ends_with_1(gridbee_command):
    status, output, _ = gridbee_command("flow feeder33 --load-scale 9")
    assert (status, "too heavy" in output) == (1, True)


def test_an_infeasible_answer_is_still_printed(gridbee_command):
    status, output, _ = gridbee_command("solve reconfiguration feeder16 --v-min 0.99 --json")
    assert (status, json.loads(output)["status"]) == (1, "proven infeasible")


def test_a_run_goes_through_files_and_back(gridbee_command, tmp_path):
    run, report, solved = tmp_path / "run.json", tmp_path / "report.html", tmp_path / "solved.m"
    first = gridbee_command(
        "solve reconfiguration feeder16 --lock 7 --json --out", run, "--report", report, "--export", solved
    )
    result = json.loads(first[1])
    assert json.loads(gridbee_command("show --json", run)[1]) == result
    assert json.loads(gridbee_command("show --json --repeat", run)[1])["solution"] == result["solution"]
    assert (
        json.loads(gridbee_command("check reconfiguration feeder16 --json --solution", run)[1])["status"] == "feasible"
    )
    assert json.loads(gridbee_command("flow --json", solved)[1])["loss_mw"] == pytest.approx(result["objective"] / 1000)
    assert result["summary"] in report.read_text()


def test_a_profile_from_a_file(gridbee_command, tmp_path):
    (tmp_path / "day.csv").write_text("Hour;Load;Solar\n1;0,5;0\n2;1;0,8\n")
    output = gridbee_command(
        "solve reconfiguration feeder16 --solar 12=900 --price 50 --json --profile", tmp_path / "day.csv"
    )[1]
    result = json.loads(output)
    assert (result["unit"], result["scenario"]["profile"]["solar"]) == ("kWh", [0, 0.8])
    assert result["details"]["worth"] > 0


@pytest.mark.parametrize(
    ("command", "column"),
    [("plan", "action"), ("pareto", "balance"), ("operations", "max_switching"), ("restoration", "outage")],
)
def test_the_feeder_studies_print_and_write_their_tables(gridbee_command, tmp_path, command, column):
    status, output, _ = gridbee_command(f"{command} feeder16 --out", tmp_path / "table.csv")
    assert (status, column in output, column in (tmp_path / "table.csv").read_text()) == (0, True, True)
    assert column in json.loads(gridbee_command(f"{command} feeder16 --json")[1])["rows"][0]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve reconfiguration nowhere", "not a file, a folder or a bundled case"),
        ("solve routing feeder33", "no problem 'routing'"),
        ("solve dispatch feeder33", "needs a table of generating units"),
        ("flow ed3", "needs a network"),
        ("solve reconfiguration feeder33 --method ants", "no method 'ants'"),
        ("solve reconfiguration feeder33 --method bees --param wings=2", "wings"),
        ("solve reconfiguration feeder33 --method bees --param preset=mine", "no preset 'mine'"),
        ("solve reconfiguration feeder33 --budget 0", "at least 1"),
        ("solve reconfiguration feeder33 --weights 1,2", "takes 4 values"),
        ("solve reconfiguration feeder33 --weights 0,0,0,0", "one must be above 0"),
        ("solve reconfiguration feeder33 --load-scale nan", "must be a number"),
        ("solve reconfiguration feeder33 --bus-load 5", "NAME=VALUE"),
        ("solve reconfiguration feeder33 --lock 99", "no branch 99"),
        ("solve reconfiguration feeder33 --v-min 1.05 --v-max 1", "v_min 1.05 is above v_max 1"),
        ("solve reconfiguration feeder33 --demand 5", "does not apply"),
        ("solve reconfiguration feeder33 --out no/such/folder/run.json", "does not exist"),
        ("solve reconfiguration feeder33 --export solved.pdf", "cannot be exported"),
        ("check reconfiguration feeder33 --solution missing.json", "cannot be read"),
    ],
)
def test_bad_input_ends_with_2_and_its_cause(gridbee_command, line, words):
    status, output, errors = gridbee_command(line)
    assert (status, output, words in errors) == (2, "", True)
