"""Loading any case: recognising the kind of its files, and passing them to the right reader."""

import io
import os
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import TypeAlias

from gridbee.files.catalogue import bundled_cases
from gridbee.files.json_file import parse_json
from gridbee.files.limits import check_size
from gridbee.files.matpower.read import read_m, read_mat
from gridbee.files.pandapower.documents import is_net_workbook, net_in_json, net_in_workbook
from gridbee.files.pandapower.read import grid_from_net
from gridbee.files.stored_case import restore_case
from gridbee.files.tables.fleet import fleet_from_tables
from gridbee.files.tables.grid import grid_from_tables
from gridbee.files.tables.names import TABLE_NAMES, by_table, main_table_of, names_a_table
from gridbee.files.tables.raw import RawTable, read_csv, read_workbook
from gridbee.model.errors import Fault, InputError, listed
from gridbee.model.fleet import Fleet
from gridbee.model.grid import Grid

Case: TypeAlias = Grid | Fleet

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
SUFFIXES = (*TABLE_SUFFIXES, ".xlsx", ".zip", ".m", ".mat", ".json")


def load_case(source: str | os.PathLike[str]) -> Case:
    """A bundled case by its name, a folder of tables, or a file. Write ./feeder33 for a folder of that name."""
    if isinstance(source, str) and source in bundled_cases():
        source = bundled_cases()[source].folder
    path = Path(source).expanduser()
    try:
        if not str(source) or not path.exists():
            names = listed(list(bundled_cases()), 40)
            raise InputError(f"'{source}' is not a file, a folder or a bundled case. The bundled cases are {names}.")
        files = _case_files(path) if path.is_dir() else [path]
        check_size(str(path), sum(file.stat().st_size for file in files))
        contents = {file.name: file.read_bytes() for file in files}
    except OSError as error:
        raise InputError([Fault(f"it cannot be read: {error.strerror}.", str(error.filename or path))]) from None
    return read_case(contents, path.resolve().name if path.is_dir() else path.stem)


def read_case(files: Mapping[str, bytes], name: str | None = None) -> Case:
    """A case from the names and contents of its files, as uploaded."""
    name = name or (PurePosixPath(next(iter(files))).stem if len(files) == 1 else "uploaded tables")
    check_size(name, sum(map(len, files.values())))
    if not files:
        raise InputError([Fault("it holds no tables, such as buses.csv and branches.csv, or units.csv.", name)])
    if all(is_table(file) for file in files):
        return _from_csv(name, files)
    if len(files) > 1:
        raise InputError(f"A case is one file or several CSV tables, but these are {listed(list(files))}.")
    [(file, content)] = files.items()
    match _suffix(file):
        case ".zip":
            return read_case(_unzipped(file, content), name)
        case ".xlsx" | ".xlsm":
            sheets = read_workbook(file, content)
            if is_net_workbook(sheets):
                return grid_from_net(file, name, net_in_workbook(sheets))
            return _from_tables(name, sheets)
        case ".json":
            document = parse_json(file, content)
            if "case_data" in document:
                return restore_case(file, document["case_data"])
            return grid_from_net(file, name, net_in_json(file, document))
        case ".m":
            return read_m(file, name, content)
        case ".mat":
            return read_mat(file, name, content)
        case ".p" | ".pkl" | ".pickle":
            cause = "a pickle can run code, so it is never opened. Save the net with pandapower.to_json."
        case _:
            cause = f"this kind of file is not read. These are: {', '.join(SUFFIXES)}."
    raise InputError([Fault(cause, file)])


def is_table(file: str) -> bool:
    return _suffix(file) in TABLE_SUFFIXES


def _suffix(file: str) -> str:
    return PurePosixPath(file).suffix.lower()


def _case_members(names: list[str]) -> list[str]:
    """Choose the tables among a folder's or an archive's files. Without tables, choose any other case file."""
    visible = [name for name in names if not PurePosixPath(name).name.startswith((".", "~$"))]
    tables = [name for name in visible if is_table(name) and names_a_table(PurePosixPath(name).stem)]
    if any(main_table_of(PurePosixPath(name).stem) for name in tables):
        return tables
    return [name for name in visible if _suffix(name) in (".xlsx", ".m", ".mat", ".json", ".csv")]


def _case_files(folder: Path) -> list[Path]:
    return [folder / name for name in _case_members(sorted(file.name for file in folder.iterdir() if file.is_file()))]


def _unzipped(file: str, content: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(file, sum(member.file_size for member in archive.infolist()), "unpacks to")
            return {name: archive.read(name) for name in _case_members(archive.namelist())}
    except InputError:
        raise
    except Exception:  # Each compression method raises its own errors.
        raise InputError([Fault("it is not a readable zip: it is damaged, or has a password.", file)]) from None


def _from_csv(name: str, files: Mapping[str, bytes]) -> Case:
    raw = {file: read_csv(file, content) for file, content in files.items()}
    if len(raw) == 1:
        [(file, table)] = raw.items()
        named = main_table_of(PurePosixPath(file).stem)
        return _from_tables(name, {named if named in ("buses", "branches", "generators") else "units": table})
    if strangers := [file for file in raw if not names_a_table(PurePosixPath(file).stem)]:
        cause = f"its name does not say which table it is. The tables are {listed(TABLE_NAMES)}."
        raise InputError([Fault(cause, file) for file in strangers])
    return _from_tables(name, {file[: -len(_suffix(file))]: table for file, table in raw.items()})


def _from_tables(name: str, titled: Mapping[str, RawTable]) -> Case:
    tables, notes = by_table(titled)
    if "buses" in tables or "branches" in tables or not tables:
        grid = grid_from_tables(name, tables)
        return replace(grid, assumptions=(*grid.assumptions, *notes))
    if "generators" in tables:  # Without a network, a table of generators holds the units to dispatch.
        return fleet_from_tables(name, {"units": tables["generators"], **tables})
    return fleet_from_tables(name, tables)
