"""The bundled cases."""

import csv
from dataclasses import dataclass
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
APP_ROOT = _PACKAGE / "app" if (_PACKAGE / "app").is_dir() else _PACKAGE.parents[1]
"""The folder with the dashboard and the cases: inside an installed wheel, or the top of a checkout."""


@dataclass(frozen=True)
class BundledCase:
    name: str
    problems: tuple[str, ...]
    title: str
    source: str

    @property
    def folder(self) -> Path:
        return APP_ROOT / "cases" / self.name


@cache
def bundled_cases() -> dict[str, BundledCase]:
    with (APP_ROOT / "cases" / "index.csv").open(encoding="utf-8", newline="") as index:
        return {
            row["name"]: BundledCase(row["name"], tuple(row["problems"].split()), row["title"], row["source"])
            for row in csv.DictReader(index)
        }
