"""A paper's experiments rerun: what it prints, beside what is computed."""

from dataclasses import dataclass

from gridbee.model.plain import to_plain
from gridbee.model.result import Status
from gridbee.model.types import Json
from gridbee.model.violation import Violation
from gridbee.papers.published.paper import Claim, Experiment, Paper

FORMAT = 1


@dataclass(frozen=True, kw_only=True)
class Recomputed:
    """A printed solution as `check` finds it. `others` has the claim's other figures and what explains them."""

    value: float | None
    feasible: bool
    violations: tuple[Violation, ...]
    others: Json


@dataclass(frozen=True, kw_only=True)
class Rerun:
    """A method's trials with plain moves. The statistics are over the feasible ones; `values` has None for the rest."""

    method: str
    parameters: Json
    has_paper_parameters: bool
    trials: int
    budget: int
    paper_trials: int | None
    paper_budget: int | None
    best: float | None
    mean: float | None
    worst: float | None
    std: float | None
    values: tuple[float | None, ...]

    @property
    def feasible_values(self) -> list[float]:
        return [value for value in self.values if value is not None]


@dataclass(frozen=True)
class Row:
    printed: Claim
    recomputed: Recomputed | None = None
    rerun: Rerun | None = None


@dataclass(frozen=True, kw_only=True)
class Best:
    """Our best verified answer, by any method, and how good it is known to be."""

    value: float | None
    method: str
    status: Status
    lower_bound: float | None
    solution: Json

    @property
    def is_proven(self) -> bool:
        return self.status == Status.PROVEN_OPTIMAL


@dataclass(frozen=True)
class ExperimentRun:
    """One experiment. The first row is the paper's own answer; `differences` has a sentence for each."""

    experiment: Experiment
    rows: tuple[Row, ...]
    our_best: Best
    differences: tuple[str, ...] = ()

    @property
    def reruns(self) -> list[Rerun]:
        return [row.rerun for row in self.rows if row.rerun is not None]

    def to_dict(self) -> Json:
        stated = ("title", "problem", "case", "scenario", "remarks")
        computed = {"rows": self.rows, "our_best": self.our_best, "differences": self.differences}
        return dict(to_plain({name: getattr(self.experiment, name) for name in stated} | computed))


@dataclass(frozen=True)
class PaperRun:
    paper: Paper
    outcomes: tuple[ExperimentRun, ...]
    seconds: float

    def to_dict(self) -> Json:
        stated = {name: getattr(self.paper, name) for name in ("name", "authors", "title", "figure", "unit", "remarks")}
        experiments = [outcome.to_dict() for outcome in self.outcomes]
        return dict(to_plain(stated | {"seconds": self.seconds, "experiments": experiments}))


@dataclass(frozen=True)
class Reproduction:
    papers: tuple[PaperRun, ...]
    quick: bool

    @property
    def conditions(self) -> str:
        effort = (
            "Quick run: fewer trials and a smaller budget than in full."
            if self.quick
            else "Full run: each paper's own effort, where it states one that is affordable."
        )
        return f"{effort} Reruns use plain moves, and every answer is verified."

    def to_dict(self) -> Json:
        papers = [paper.to_dict() for paper in self.papers]
        return {
            "format": FORMAT,
            "quick": self.quick,
            "moves": "plain",
            "conditions": self.conditions,
            "papers": papers,
        }
