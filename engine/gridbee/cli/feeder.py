"""`gridbee plan`, `pareto`, `operations` and `restoration`: the studies around a feeder's optimum."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import gridbee
from gridbee.cli.output import (
    CaseArgument,
    JsonFlag,
    SeedOption,
    TimeLimitOption,
    print_json,
    print_table,
    progress_bar,
)
from gridbee.cli.scenario import FEEDERS, NETWORKS, with_scenario
from gridbee.files.disk import check_writable, write_atomically
from gridbee.files.json_file import read_solution
from gridbee.model.types import Json

if TYPE_CHECKING:
    from gridbee.model.listing import Listing

TableOption = Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Write the table as .csv or .xlsx.")]


@with_scenario(NETWORKS, FEEDERS)
def plan(
    case: CaseArgument,
    scenario: Json,
    solution: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="A solution or a result. By default, it is solved first.")
    ] = None,
    out: TableOption = None,
    as_json: JsonFlag = False,
) -> None:
    """The switching operations in order, each checked by a power flow."""
    _check_destination(out)
    loaded = gridbee.load(case)
    with progress_bar() as watcher:
        if solution is None:
            target = gridbee.solve("reconfiguration", loaded, scenario, watcher=watcher).solution
        else:
            target = read_solution(solution)
        listing = gridbee.switching_plan(loaded, target, scenario, watcher=watcher)
    _deliver(listing, out, as_json)


def _table_command(study: str, name: str, summary: str) -> Callable[..., None]:
    def command(
        case: CaseArgument,
        scenario: Json,
        seed: SeedOption = 0,
        time_limit_s: TimeLimitOption = None,
        out: TableOption = None,
        as_json: JsonFlag = False,
    ) -> None:
        _check_destination(out)
        with progress_bar() as watcher:
            listing = getattr(gridbee, study)(case, scenario, seed=seed, time_limit_s=time_limit_s, watcher=watcher)
        _deliver(listing, out, as_json)

    command.__name__, command.__doc__ = name, summary
    return with_scenario(NETWORKS, FEEDERS)(command)


pareto = _table_command("pareto_front", "pareto", "A feeder's Pareto front of loss, balance, voltage and switching.")
operations = _table_command("loss_by_operations", "operations", "A feeder's least loss for each limit on switching.")
restoration = _table_command("restoration_table", "restoration", "How to restore a feeder after each single outage.")


def _check_destination(out: Path | None) -> None:
    if out is not None:
        check_writable(out)
        if out.suffix.lower() not in (".csv", ".xlsx"):
            raise gridbee.InputError(f"--out takes a .csv or an .xlsx file, not {out.name}.")


def _deliver(listing: "Listing", out: Path | None, as_json: bool) -> None:
    from gridbee.files.tables.spreadsheet import csv_bytes, workbook_bytes

    table = listing.table()
    if as_json:
        print_json(listing.to_dict())
    else:
        print(listing.summary)
        print_table(table)
    if out is not None:
        write_atomically(out, csv_bytes(table) if out.suffix.lower() == ".csv" else workbook_bytes({"Table": table}))
    if not listing.feasible:
        raise typer.Exit(1)
