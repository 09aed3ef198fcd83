"""The form in which a paper's experiments are written down."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gridbee.model.types import Json


@dataclass(frozen=True)
class Claim:
    """One printed row. `best` is its only figure where the paper prints no statistics.

    `others` are further printed figures, with units in their names. `method` is the optimizer that reruns the row.
    """

    label: str
    best: float | None
    solution: Json | None = None
    mean: float | None = None
    worst: float | None = None
    std: float | None = None
    others: Mapping[str, float] = field(default_factory=dict)
    method: str | None = None
    is_quoted: bool = False  # the paper takes it from another work
    is_baseline: bool = False  # the case before any optimization


@dataclass(frozen=True)
class Method:
    """One of our optimizers with the paper's settings. Trials and budget are None if the paper omits them."""

    name: str
    preset: str | None = None
    trials: int | None = None
    budget: int | None = None


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """The first claim is the paper's own answer, and the first method its own method."""

    title: str
    problem: str
    case: str
    scenario: Json = field(default_factory=dict)
    claims: tuple[Claim, ...]
    methods: tuple[Method, ...]
    remarks: tuple[str, ...] = ()  # These say how we interpreted the printed text.

    @property
    def is_weighted(self) -> bool:
        """Whether the objective is a weighted sum, of which the paper prints the loss."""
        return "weights" in self.scenario


@dataclass(frozen=True, kw_only=True)
class Paper:
    """`figure` names what its tables print, in `unit` and to so many `decimals`."""

    name: str
    authors: str
    title: str
    subject: str
    keywords: str  # A user can ask for the paper by these words or by its authors.
    figure: str
    unit: str
    decimals: int
    experiments: tuple[Experiment, ...]
    remarks: tuple[str, ...] = ()

    def shown(self, value: float) -> str:
        return f"{value:,.{self.decimals}f}"

    def as_printed(self, claim: Claim, value: float) -> str:
        """Format a printed figure. Quoted figures and baselines have fewer decimals, and are not padded with zeros."""
        return f"{value:,}" if claim.is_quoted or claim.is_baseline else self.shown(value)

    def amount(self, value: float) -> str:
        return f"{self.shown(value)} {self.unit}"


def bees_evaluations(n: int, m: int, e: int, nep: int, nsp: int, iterations: int) -> int:
    """Count the evaluations of a run: the first scouts, and then each iteration's recruits and new scouts."""
    return n + iterations * (e * nep + (m - e) * nsp + n - m)
