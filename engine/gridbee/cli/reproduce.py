"""`gridbee reproduce`."""

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

import gridbee
from gridbee.cli.output import JsonFlag, print_json, print_table, progress_bar

if TYPE_CHECKING:
    from gridbee.papers.reproduction import PaperRun

TEXT_WIDTH = 116


def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(metavar="[PAPER]", help="bagheri, khalil, tiacharoen, lenin or idris; by default all five."),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer trials and a smaller budget: about a minute for all five.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Rerun the papers' experiments, beside what they print."""
    with progress_bar() as watcher:
        reproduction = gridbee.reproduce(paper, quick=quick, watcher=watcher)
    if as_json:
        print_json(reproduction.to_dict())
        return
    _print_wrapped([reproduction.conditions], "")
    for reproduced in reproduction.papers:
        _print_paper(reproduced)


def _print_paper(reproduced: "PaperRun") -> None:
    from gridbee.papers.tables import overview_table, parameter_lines, rows_table

    paper = reproduced.paper
    print(f"\n{paper.authors}\n{'=' * len(paper.authors)}")
    _print_wrapped([f"{paper.title}. {paper.figure} in {paper.unit}.", *paper.remarks], "")
    print()
    print_table(overview_table(reproduced))
    for outcome in reproduced.outcomes:
        heading = f"{outcome.experiment.title} ({outcome.experiment.case})"
        print(f"\n{heading}\n{'-' * len(heading)}")
        print_table(rows_table(paper, outcome.rows))
        _print_wrapped([*outcome.differences, *outcome.experiment.remarks, *parameter_lines(outcome)], "- ")


def _print_wrapped(sentences: Iterable[str], mark: str) -> None:
    for sentence in sentences:
        print(textwrap.fill(sentence, TEXT_WIDTH, initial_indent=mark, subsequent_indent=" " * len(mark)))
