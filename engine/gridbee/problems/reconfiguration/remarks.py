"""What an answer says beside its figures: what was left as it is, how little can move, and what to try next."""

from collections.abc import Sequence

import numpy as np

from gridbee.model.errors import listed
from gridbee.model.flow_state import FlowState
from gridbee.model.types import Flags, Ints
from gridbee.model.violation import Violation
from gridbee.network import advice
from gridbee.network.circuit import Circuit
from gridbee.network.limits import generator_violations, share_output
from gridbee.problems.reconfiguration.evaluation import Appraisal
from gridbee.problems.reconfiguration.loops import loop_groups
from gridbee.problems.reconfiguration.studied import Setting

_MAX_NAMED = 4
_OFFER_ALL = "Let every line switch, with or without a switch in the case (--switchable all)."
_HOW_TO_FREE = "(--switchable file --switchable BRANCH)"


def _named(setting: Setting, rows: Flags | Ints) -> str:
    return listed(setting.grid.branches.ids_at(rows), _MAX_NAMED)


def left_as_given(setting: Setting, closed: Flags) -> list[str]:
    grid, equipment, notes = setting.grid, setting.equipment, []
    fixed = ~grid.branches.switchable & ~setting.out
    # A transformer without a switch could never have changed, so it is named only if it lies on a loop.
    loops = loop_groups(grid, fixed & grid.branches.closed)
    is_on_loop = np.isin(np.arange(len(fixed)), [row for rows in loops for row in rows])
    kinds = {
        "transformers": equipment.transformers & (setting.case.branches.switchable | is_on_loop),
        "bus couplers and transformer breakers": equipment.couplers,
        "the higher-voltage network": equipment.supply_network,
        "parallel cables": equipment.parallel_cables,
    }
    if kept := [f"{kind} ({_named(setting, rows & fixed)})" for kind, rows in kinds.items() if (rows & fixed).any()]:
        notes.append(
            f"The supply equipment is left as it is: {'; '.join(kept)}. Naming a branch frees it {_HOW_TO_FREE}."
        )
    if (others := is_on_loop & ~equipment.is_supply).any():
        notes.append(f"The loops through branch {_named(setting, others)} cannot be opened, and are left closed.")
    if rings := [row for ring in setting.tolerated_rings if closed[ring].all() for row in ring]:
        notes.append(
            f"The ring through branch {_named(setting, np.array(rings))} was already closed, and is tolerated."
        )
    unsupplied = ~grid.supplied(closed)
    if not setting.out.any() and (idle := unsupplied & ~setting.wrongly_unsupplied(unsupplied)).any():
        notes.append(f"Bus {listed(grid.buses.ids_at(idle), _MAX_NAMED)} stays de-energised, as in the case.")
    return notes


def opened_ring(setting: Setting, closed: Flags, before: Appraisal) -> list[str]:
    """A closed ring usually loses less than any radial configuration, so an answer that opens one explains itself."""
    rows = [row for ring in setting.rings if not closed[ring].all() for row in ring]
    if not rows or setting.scenario.tolerates or before.violations or before.objectives is None:
        return []
    return [
        f"The case is within its limits but is not radial: a ring is closed through branch "
        f"{_named(setting, np.array(rows))}. Opening a ring can raise the loss. If it may stay closed, tolerate it "
        "(--existing-violations tolerate)."
    ]


def generators_beyond_limits(state: FlowState | None) -> list[str]:
    """Switching is judged by voltages and loadings alone, so a generator that cannot hold its voltage is named."""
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


def lines_without_switch(setting: Setting) -> Flags:
    """The lines that would be able to change if every line were switchable."""
    return setting.equipment.feeder_lines & ~(setting.grid.branches.switchable | setting.locked | setting.out)


def room_to_move(setting: Setting, has_one_configuration: bool) -> list[str]:
    equipment, switchable = setting.equipment, setting.grid.branches.switchable
    lines = equipment.feeder_lines & ~setting.out
    if not (lines | switchable).any() and equipment.supply_network.any():
        return [
            "There is nothing to switch: the case is a higher-voltage supply network, which is operated as given, "
            "and it has no feeders below its busbars."
        ]
    movable, total, withheld = int((lines & switchable).sum()), int(lines.sum()), lines_without_switch(setting).any()
    if not (has_one_configuration or (withheld and 2 * movable < total)):
        return []
    sentences = [f"Only {movable} of the {total} feeder lines can be switched."] if movable < total else []
    if has_one_configuration:
        sentences.append("Only one radial configuration exists, so there was nothing to choose from.")
    return [" ".join([*sentences, _OFFER_ALL] if withheld else sentences)]


def reachable_by_supply_equipment(setting: Setting, closed: Flags) -> list[str]:
    """Open supply equipment that would energise load which the answer leaves without supply."""
    grid, unsupplied = setting.grid, ~setting.grid.supplied(closed)
    branches = grid.branches
    spare = setting.equipment.is_supply & ~(closed | branches.switchable | setting.locked | setting.out)
    spare &= unsupplied[branches.from_bus] != unsupplied[branches.to_bus]
    if not spare.any() or not grid.load_kw(unsupplied & grid.supplied(closed | spare)):
        return []
    return [f"Closing {_named(setting, spare)} would reach load that has no supply. Free it {_HOW_TO_FREE}."]


def can_tolerate(setting: Setting) -> bool:
    if setting.scenario.tolerates:
        return False
    has_island = bool((~setting.reachable & setting.unsupplied_before & ~setting.is_empty).any())
    return has_island or bool(setting.rings) or advice.can_tolerate(setting.scenario, setting.limits.broken_before)


def next_steps(setting: Setting, violations: Sequence[Violation]) -> tuple[str, ...]:
    scenario, branches = setting.scenario, setting.grid.branches
    steps = advice.limit_advice(setting.grid, scenario, violations, setting.limits.broken_before)
    if can_tolerate(setting) and not any("--existing-violations" in step for step in steps):
        steps.insert(
            0,
            "Tolerate the rings, islands and broken limits that the case already has (--existing-violations tolerate).",
        )
    if lines_without_switch(setting).any():
        steps.append(_OFFER_ALL)
    if (spare := setting.equipment.is_supply & ~(branches.closed | branches.switchable | setting.out)).any():
        steps.append(f"Free the open supply equipment, which is {_named(setting, spare)} {_HOW_TO_FREE}.")
    if setting.locked.any():
        steps.append(f"Unlock branch {_named(setting, setting.locked)} (--lock).")
    if scenario.max_switching is not None:
        steps.append(f"Allow more than {scenario.max_switching} switching operations (--max-switching).")
    if setting.out.any() and not any("--load-scale" in step for step in steps):
        steps.append("Find how much load the network can carry after this outage (--load-scale, --bus-load).")
    return tuple(steps or ["Add a tie that gives the affected buses another path to a source."])
