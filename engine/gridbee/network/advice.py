"""What to try when a network study finds no feasible answer."""

from collections.abc import Sequence

from gridbee.model.errors import listed
from gridbee.model.grid import PLACEHOLDER_MVA, Grid
from gridbee.model.violation import Violation
from gridbee.network.scenario import NetworkScenario

_TOLERABLE = ("voltage", "rating", "current", "generator Q", "generator voltage")


def can_tolerate(scenario: NetworkScenario, broken_before: Sequence[Violation]) -> bool:
    """Whether tolerating the case's existing violations would change the study."""
    return not scenario.tolerates and any(violation.kind in _TOLERABLE for violation in broken_before)


def limit_advice(
    grid: Grid, scenario: NetworkScenario, violations: Sequence[Violation], broken_before: Sequence[Violation]
) -> list[str]:
    """Advice that suits any network study. The list is empty if no electrical limit is among the violations."""
    kinds, steps = {violation.kind for violation in violations}, []
    overloaded = [
        item.element for item in violations if item.kind in ("rating", "current") and item.element is not None
    ]
    if placeholders := grid.branches.ids_at(grid.branches.mask(overloaded) & grid.has_placeholder_rating):
        steps.append(
            f"Branch {listed(placeholders, 4)} is rated {PLACEHOLDER_MVA:g} MVA, which is usually a placeholder for "
            "no rating: lift such ratings (--lift-placeholder-ratings)."
        )
    if kinds & {*_TOLERABLE} and can_tolerate(scenario, broken_before):
        steps.append("Tolerate the limits that the case already breaks (--existing-violations tolerate).")
    if "voltage" in kinds:
        steps.append("Widen the voltage band (--v-min, --v-max).")
    if overloaded:
        steps.append("Allow a higher loading (--rating-factor).")
    if kinds & {"power flow", "convergence", "capacity", "generator P", "generator Q"}:
        steps.append("Study a different load level (--load-scale).")
    return steps
