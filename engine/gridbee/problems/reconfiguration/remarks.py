"""The notes on an answer: what was left unchanged, whether few lines could be switched, and what to try next."""

from collections.abc import Sequence

import numpy as np

from gridbee.model.errors import listed
from gridbee.model.flow_state import FlowState
from gridbee.model.types import Flags, Ints
from gridbee.model.violation import Violation
from gridbee.network import advice
from gridbee.network.circuit import Circuit
from gridbee.network.limits import generator_violations, share_output
from gridbee.problems.reconfiguration.evaluation import Evaluation
from gridbee.problems.reconfiguration.loops import is_on_loop
from gridbee.problems.reconfiguration.study import FeederStudy

_MAX_NAMED = 4
_OFFER_ALL = "Let every line switch, with or without a switch in the case (--switchable all)."
_HOW_TO_LIST = "(--switchable file --switchable BRANCH)"


def _named(study: FeederStudy, rows: Flags | Ints) -> str:
    return listed(study.grid.branches.ids_at(rows), _MAX_NAMED)


def unchanged_equipment(study: FeederStudy, closed: Flags) -> list[str]:
    grid, equipment, notes = study.grid, study.equipment, []
    fixed = ~grid.branches.switchable & ~study.out
    # A transformer without a switch could never have changed, so it is named only if it lies on a loop.
    on_loop = is_on_loop(grid, fixed & grid.branches.closed)
    kinds = {
        "transformers": equipment.transformers & (study.case.branches.switchable | on_loop),
        "bus couplers and transformer breakers": equipment.couplers,
        "the higher-voltage network": equipment.supply_network,
        "parallel cables": equipment.parallel_cables,
    }
    if kept := [f"{kind} ({_named(study, rows & fixed)})" for kind, rows in kinds.items() if (rows & fixed).any()]:
        notes.append(f"The supply equipment is left as it is: {'; '.join(kept)}. You can let it switch {_HOW_TO_LIST}.")
    if (others := on_loop & ~equipment.is_supply).any():
        notes.append(f"The loops through branch {_named(study, others)} cannot be opened, and are left closed.")
    if rings := [row for ring in study.tolerated_rings if closed[ring].all() for row in ring]:
        notes.append(f"The ring through branch {_named(study, np.array(rings))} was already closed, and is tolerated.")
    unsupplied = ~grid.supplied(closed)
    if not study.out.any() and (unloaded := unsupplied & ~study.wrongly_unsupplied(unsupplied)).any():
        notes.append(f"Bus {listed(grid.buses.ids_at(unloaded), _MAX_NAMED)} stays de-energised, as in the case.")
    return notes


def opened_ring(study: FeederStudy, closed: Flags, before: Evaluation) -> list[str]:
    """A warning for an answer that opens a ring, since a closed ring usually has the lower loss."""
    rows = [row for ring in study.rings if not closed[ring].all() for row in ring]
    if not rows or study.scenario.tolerates or before.violations or before.objectives is None:
        return []
    return [
        f"The case is within its limits but is not radial: a ring is closed through branch "
        f"{_named(study, np.array(rows))}. Opening a ring can raise the loss. If it may stay closed, tolerate it "
        "(--existing-violations tolerate)."
    ]


def generators_beyond_limits(state: FlowState | None) -> list[str]:
    """Reconfiguration does not enforce the generators' own limits, so a note names any that are violated."""
    if state is None:
        return []
    units = state.grid.generators
    if not (np.isfinite([units.q_min, units.q_max, units.v_min, units.v_max]).any() or any(units.capability)):
        return []
    circuit = Circuit.of(state.grid)
    if not (found := generator_violations(share_output(state, circuit), circuit)):
        return []
    named = " ".join(violation.message for violation in found[:_MAX_NAMED])
    return [f"Generators keep their set points here, and their own limits are not enforced. {named}"]


def lines_without_switch(study: FeederStudy) -> Flags:
    """The lines that `--switchable all` would add to the switchable ones."""
    return study.equipment.feeder_lines & ~(study.grid.branches.switchable | study.locked | study.out)


def few_choices(study: FeederStudy, has_one_configuration: bool) -> list[str]:
    """A note for a case in which few lines, or none, can be switched."""
    equipment, switchable = study.equipment, study.grid.branches.switchable
    lines = equipment.feeder_lines & ~study.out
    if not (lines | switchable).any() and equipment.supply_network.any():
        return [
            "There is nothing to switch: the case is a higher-voltage supply network, which is operated as given, "
            "and it has no feeders below its busbars."
        ]
    count, total, lacks_switches = int((lines & switchable).sum()), int(lines.sum()), lines_without_switch(study).any()
    if not (has_one_configuration or (lacks_switches and 2 * count < total)):
        return []
    sentences = [f"Only {count} of the {total} feeder lines can be switched."] if count < total else []
    if has_one_configuration:
        sentences.append("Only one radial configuration exists, so there was nothing to choose from.")
    return [" ".join([*sentences, _OFFER_ALL] if lacks_switches else sentences)]


def reachable_by_supply_equipment(study: FeederStudy, closed: Flags) -> list[str]:
    """A note on open supply equipment that would energise load which the answer leaves without supply."""
    grid, unsupplied = study.grid, ~study.grid.supplied(closed)
    branches = grid.branches
    open_supply = study.equipment.is_supply & ~(closed | branches.switchable | study.locked | study.out)
    open_supply &= unsupplied[branches.from_bus] != unsupplied[branches.to_bus]
    if not open_supply.any() or not grid.load_kw(unsupplied & grid.supplied(closed | open_supply)):
        return []
    return [f"Closing {_named(study, open_supply)} would reach load that has no supply. Let it switch {_HOW_TO_LIST}."]


def can_tolerate(study: FeederStudy) -> bool:
    """Whether tolerating the existing violations would change the study."""
    if study.scenario.tolerates:
        return False
    has_island = bool((~study.reachable & study.unsupplied_before & ~study.is_unloaded).any())
    return has_island or bool(study.rings) or advice.can_tolerate(study.scenario, study.limits.existing_violations)


def next_steps(study: FeederStudy, violations: Sequence[Violation]) -> tuple[str, ...]:
    scenario, branches = study.scenario, study.grid.branches
    steps = advice.limit_advice(study.grid, scenario, violations, study.limits.existing_violations)
    if can_tolerate(study) and not any("--existing-violations" in step for step in steps):
        steps.insert(0, "Tolerate the case's existing rings, islands and violations (--existing-violations tolerate).")
    if lines_without_switch(study).any():
        steps.append(_OFFER_ALL)
    if (open_supply := study.equipment.is_supply & ~(branches.closed | branches.switchable | study.out)).any():
        steps.append(f"Let the open supply equipment {_named(study, open_supply)} switch {_HOW_TO_LIST}.")
    if study.locked.any():
        steps.append(f"Unlock branch {_named(study, study.locked)} (--lock).")
    if scenario.max_switching is not None:
        steps.append(f"Allow more than {scenario.max_switching} switching operations (--max-switching).")
    if study.out.any() and not any("--load-scale" in step for step in steps):
        steps.append("Find how much load the network can carry after this outage (--load-scale, --bus-load).")
    return tuple(steps or ["Add a tie that gives the affected buses another path to a source."])
