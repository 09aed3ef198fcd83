import json


def test_json_has_the_trials_and_ends_with_0_though_a_printed_solution_is_infeasible(gridbee_command):
    status, output, _ = gridbee_command("reproduce tia --quick --json")
    document = json.loads(output)
    own = document["papers"][0]["experiments"][1]["rows"][0]
    assert (status, document["quick"], own["printed"]["best"]) == (0, True, 121532.41)
    assert not own["recomputed"]["feasible"]
    assert len(own["rerun"]["values"]) == own["rerun"]["trials"] < own["rerun"]["paper_trials"]


def test_the_text_says_that_it_is_quick(gridbee_command):
    status, output, _ = gridbee_command("reproduce lenin --quick")
    assert status == 0
    assert output.startswith("Quick run: fewer trials and a smaller budget")
    assert "22.359 42.344 (infeasible)" in " ".join(output.split())


def test_an_unknown_paper_is_bad_input(gridbee_command):
    status, output, errors = gridbee_command("reproduce pham")
    assert (status, output) == (2, "")
    assert "There is no paper 'pham'" in errors
