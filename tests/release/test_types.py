"""What a user's own mypy makes of Gridbee, from a folder outside the project."""

import re
import subprocess
import sys

import gridbee

RIGHT = """\
from typing import assert_type
import gridbee
feeder = gridbee.solve("reconfiguration", "feeder33", {"load_scale": 1.2}, method="bees", seed=1)
assert_type(feeder.solution["open_branches"], list[int | str])
assert_type(gridbee.solve("reactive", gridbee.load("ieee14")).details["loss_mw"], float | None)
assert_type(gridbee.check("facts", "ieee9", {"devices": []}).details["investment"], float)
scenario = {"demand_mw": 900.0}
assert_type(gridbee.solve("dispatch", "ed3", scenario).objective, float | None)
for problem in ["reactive", "facts"]:
    print(gridbee.solve(problem, "ieee9").summary)
assert_type(gridbee.switching_plan("feeder33", feeder.solution).rows[0]["instruction"], str)
"""
WRONG = [
    'gridbee.solve("dispatch", "ed3", seed="one")',
    'gridbee.solve("dispatch", "ed3", moves="clever")',
    'gridbee.solve("dispatch", "ed3", time_limit=5)',
    'gridbee.solve("dispatch", 3)',
    'gridbee.solve("dispatch", "ed3").solution["open_branches"]',
    'gridbee.solve("reactive", "ieee14").details["loss_kw"]',
    'gridbee.solve("dispatch", "ed3").violations[0].kind == "no such kind"',
    'gridbee.compare("dispatch", "ed3", methods=["de"], trials="ten")',
    'gridbee.slove("dispatch", "ed3")',
]


def test_mypy_accepts_every_public_name_and_catches_each_mistake(tmp_path):
    right = [*RIGHT.splitlines(), *(f"from gridbee import {name}" for name in gridbee.__all__)]
    (tmp_path / "study.py").write_text("\n".join(right + WRONG))
    command = [sys.executable, "-m", "mypy", "--strict", "study.py"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False).stdout
    faulty = {int(line) for line in re.findall(r"^study\.py:(\d+): error", printed, re.MULTILINE)}
    assert faulty == set(range(len(right) + 1, len(right) + len(WRONG) + 1)), printed
