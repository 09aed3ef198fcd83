"""`gridbee solve` and `gridbee check`."""

from pathlib import Path
from typing import Annotated

import typer

import gridbee
from gridbee.cli.output import (
    CaseArgument,
    JsonFlag,
    ProblemArgument,
    SeedOption,
    TimeLimitOption,
    print_result,
    progress_bar,
)
from gridbee.cli.scenario import pairs, with_scenario
from gridbee.files.json_file import read_json
from gridbee.model.types import Json

METHOD_HELP = "auto, exact, bees, improved-bees, pso, selective-pso, ga, sa, tabu or de."


@with_scenario()
def solve(
    problem: ProblemArgument,
    case: CaseArgument,
    scenario: Json,
    method: Annotated[str, typer.Option(help=METHOD_HELP)] = "auto",
    seed: SeedOption = 0,
    budget: Annotated[int | None, typer.Option(metavar="N", help="The most candidates to score.")] = None,
    time_limit_s: TimeLimitOption = None,
    moves: Annotated[
        str, typer.Option(metavar="guided|plain", help="The problem's own moves, or blind ones.")
    ] = "guided",
    param: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="An optimizer's parameter, or preset=paper.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Solve a problem, and verify the answer."""
    loaded = gridbee.load(case)
    with progress_bar() as watcher:
        result = gridbee.solve(
            problem,
            loaded,
            scenario,
            method=method,
            seed=seed,
            budget=budget,
            time_limit_s=time_limit_s,
            moves=moves,
            parameters=pairs("--param", param),
            watcher=watcher,
        )
    print_result(result, as_json)


@with_scenario()
def check(
    problem: ProblemArgument,
    case: CaseArgument,
    scenario: Json,
    solution: Annotated[Path, typer.Option(metavar="FILE.json", help="A solution, or a whole result.")],
    as_json: JsonFlag = False,
) -> None:
    """Recompute a solution: its true objective, and every limit that it breaks."""
    document = read_json(solution)
    print_result(gridbee.check(problem, case, document.get("solution", document), scenario), as_json)
