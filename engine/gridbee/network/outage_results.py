"""What single outages do to a network, before and after an answer."""

from dataclasses import dataclass
from enum import StrEnum

from gridbee.model.errors import listed
from gridbee.model.plain import to_plain
from gridbee.model.types import Id, Json
from gridbee.model.violation import Violation


class Effect(StrEnum):
    NO_FLOW = "no power flow"
    SPLIT = "splits the grid"
    BREAKS_LIMITS = "breaks limits"
    SECURE = "secure"


@dataclass(frozen=True, kw_only=True)
class Outage:
    """One branch out, with every set point unchanged and the slack making up the difference."""

    branch: Id
    effect: Effect
    severity_mva: float = 0.0  # the sum of all violations, with 0.01 pu of voltage counted as 10 MVA
    limits_broken: int = 0
    violations: tuple[Violation, ...] = ()  # the worst of each kind
    cut_off_buses: tuple[Id, ...] = ()
    load_lost_mw: float = 0.0
    generation_lost_mw: float = 0.0
    v_min_pu: float | None = None
    max_loading: float | None = None
    loss_mw: float | None = None

    @property
    def rank(self) -> tuple[int, float]:
        """Sorts the worst first: a collapse, then by the load cut off, then by the severity or the generation lost."""
        if self.effect == Effect.NO_FLOW:
            return 0, 0
        if self.load_lost_mw > 0:
            return 1, -self.load_lost_mw
        return 3 if self.effect == Effect.SECURE else 2, -(self.severity_mva + abs(self.generation_lost_mw))

    @property
    def description(self) -> str:
        if self.effect == Effect.SPLIT:
            lost = f"{self.load_lost_mw:.4g} MW of load and {self.generation_lost_mw:.4g} MW of generation"
            return f"Cuts off bus {listed(self.cut_off_buses, most=4)}, with {lost}."
        if self.effect == Effect.NO_FLOW:
            return "The power flow does not converge."
        return " ".join(violation.message for violation in self.violations)

    account = description  # its name in the first release


@dataclass(frozen=True)
class Screen:
    """Every outage, the worst first. `before` or `after` is None if the intact network has no power flow."""

    before: tuple[Outage, ...] | None
    after: tuple[Outage, ...] | None
    checked: int  # how many of them pandapower solved again
    verified: bool  # whether pandapower agreed on all of those

    @property
    def harmful(self) -> list[tuple[Outage, Outage | None, Outage | None]]:
        """The outages that are insecure before or after the answer, as (the later insecure one, before, after)."""
        before, after = ({outage.branch: outage for outage in side or ()} for side in (self.before, self.after))
        found = []
        for branch in after | before:
            sides = before.get(branch), after.get(branch)
            if harmful := [outage for outage in sides if outage and outage.effect != Effect.SECURE]:
                found.append((harmful[-1], *sides))
        return found

    @property
    def summary(self) -> str:
        sentences = []
        for name, side in (("Before", self.before), ("After", self.after)):
            if side is None:
                sentences.append(f"{name}: no power flow to start from.")
                continue
            collapses, splits, breaks, _ = (sum(outage.effect == effect for outage in side) for effect in Effect)
            q_alone = sum([item.kind for item in outage.violations] == ["generator Q"] for outage in side)
            aside = f" ({q_alone} only a generator's reactive power)" * bool(q_alone)
            sentences.append(
                f"{name}: of {len(side)} branch outages, {breaks} break a limit{aside}, {splits} split the grid and "
                f"{collapses} leave no power flow."
            )
        verdict = "agrees" if self.verified else "DISAGREES"
        return " ".join(sentences) + f" pandapower {verdict} on a sample of {self.checked}." * bool(self.checked)

    def to_dict(self) -> Json:
        return {"summary": self.summary, **to_plain(self)}
