import csv
from dataclasses import replace

import pytest

import gridbee
from gridbee.studies.comparison.tables import summary_csv, summary_latex, trials_csv


@pytest.fixture(scope="module")
def comparison():
    return gridbee.compare("dispatch", "ed3", methods=["sa", "de"], trials=3, budget=60, moves="plain", workers=1)


def test_the_csv_files_hold_the_exact_figures(comparison):
    rows = {row["method"]: row for row in csv.DictReader(summary_csv(comparison).splitlines())}
    assert float(rows["de"]["mean"]) == comparison.methods["de"].mean
    assert rows["sa"]["moves"] == "plain"
    trials = list(csv.DictReader(trials_csv(comparison).splitlines()))
    assert tuple(float(row["objective"]) for row in trials[3:]) == comparison.methods["de"].objectives


def test_a_case_name_stays_text_in_latex(comparison):
    latex = summary_latex(replace(comparison, case=r"50%_a&b\input{x}"))
    assert r"50\%\_a\&b\textbackslash{}input\{x\}" in latex
    assert r"objective in \$/h. The proven optimum is 8,234.07." in latex
    assert [line.count(" & ") for line in latex.splitlines() if line.endswith(r"\\")] == [8, 8, 8]
