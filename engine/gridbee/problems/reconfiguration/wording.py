"""A configuration in a sentence."""

import numpy as np

from gridbee.model.elements import Branches
from gridbee.model.errors import listed
from gridbee.model.types import Flags
from gridbee.model.violation import Violation
from gridbee.problems.reconfiguration.evaluation import Appraisal
from gridbee.problems.reconfiguration.studied import Setting

_MAX_OPERATIONS_WITH_SWITCH_NAMES = 4
_MAX_OPEN_BRANCHES_NAMED = 12


def operated(branches: Branches, row: int) -> str:
    """What to operate: the branch's id, and its switch's name where it has one."""
    switches = branches.switches_of(row)
    key = str(branches.ids[row])
    return f"{key} ({', '.join(switches)})" if switches and switches != [key] else key


def summary(setting: Setting, closed: Flags, before: Appraisal, after: Appraisal, broken: list[Violation]) -> str:
    branches = setting.grid.branches
    if broken:
        more = {1: "", 2: " One more limit is broken."}.get(len(broken), f" {len(broken) - 1} more limits are broken.")
        return f"Not feasible {_state(branches, closed)}. {broken[0].message}{more}"
    is_short = (closed != branches.closed).sum() <= _MAX_OPERATIONS_WITH_SWITCH_NAMES
    to_open, to_close = (
        [operated(branches, row) if is_short else str(branches.ids[row]) for row in np.flatnonzero(changed).tolist()]
        for changed in (branches.closed & ~closed, closed & ~branches.closed)
    )
    steps = [f"{verb} {listed(names)}" for verb, names in (("open", to_open), ("close", to_close)) if names]
    action = "; ".join(steps) or "leave every switch as it is"
    return f"{action[0].upper()}{action[1:]}: {_effect(setting, closed, before, after)}."


def _state(branches: Branches, closed: Flags) -> str:
    if 0 < (~closed).sum() <= _MAX_OPEN_BRANCHES_NAMED:
        return f"with branch {listed(branches.ids_at(~closed))} open"
    operations = int((closed != branches.closed).sum())
    return f"after {operations} switching operation{'s' * (operations > 1)}" if operations else "as it stands"


def _effect(setting: Setting, closed: Flags, before: Appraisal, after: Appraisal) -> str:
    assert after.objectives is not None
    is_energy = setting.scenario.profile is not None
    noun, unit = ("the energy loss", "kWh") if is_energy else ("the loss", "kW")
    new = after.objectives[0]
    if setting.out.any():
        unserved_kw = setting.solution_of(closed)["unserved_kw"]
        served = f"{unserved_kw:,.6g} kW stays without supply" if unserved_kw else "all load is served"
        return f"{served}, and {noun} is {new:,.2f} {unit}"
    if before.objectives is None or not before.objectives[0] or after.objectives[3] == 0:
        return f"{noun} is {new:,.2f} {unit}"
    old = before.objectives[0]
    change = f"{noun} {'falls' if new < old else 'rises'} from {old:,.2f} to {new:,.2f} {unit} ({new / old - 1:+.1%})"
    if not is_energy:
        return change
    price = setting.scenario.price_per_mwh
    return f"{change}, worth {(old - new) / 1000 * price:,.2f} at {price:g} a MWh"
