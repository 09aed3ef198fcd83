"""Getting a case to work on."""

import os
from typing import TypeAlias

from gridbee.files.catalogue import bundled_cases
from gridbee.files.load import Case, load_case
from gridbee.model.errors import InputError
from gridbee.model.grid import Grid
from gridbee.model.types import Json

CaseLike: TypeAlias = Case | str | os.PathLike[str]


def load(case: CaseLike) -> Case:
    """Load a bundled case by name, a folder of tables, or a file. A case that is already loaded is returned as is."""
    if isinstance(case, str | os.PathLike):
        return load_case(case)
    if not isinstance(case, Case):
        raise InputError(f"A case is a name, a path or the result of gridbee.load, not a {type(case).__name__}.")
    return case


def load_grid(case: CaseLike) -> Grid:
    loaded = load(case)
    if not isinstance(loaded, Grid):
        raise InputError(f"{loaded.name} is a table of generating units, and this needs a network.")
    return loaded


def cases() -> list[Json]:
    """The bundled cases: each one's name, the problems that it suits, its title and its source."""
    return [
        {"name": case.name, "problems": list(case.problems), "title": case.title, "source": case.source}
        for case in bundled_cases().values()
    ]
