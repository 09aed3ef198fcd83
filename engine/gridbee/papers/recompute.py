"""Checking a printed solution, and expressing the result in the figures that its paper prints."""

import numpy as np

from gridbee.files.cases import load
from gridbee.model.fleet import Fleet
from gridbee.model.result import Result
from gridbee.model.types import Json
from gridbee.papers.published.paper import Claim, Experiment
from gridbee.papers.reproduction import Recomputed
from gridbee.studies.solve import check

_ROUNDING_MW = 0.005  # outputs are printed to two decimals


def value_of(result: Result) -> float | None:
    """The feeder papers print the loss, also where the objective is a weighted sum."""
    if result.problem == "reconfiguration" and result.objective is not None:
        return float(result.details["after"]["loss_kw"])
    return result.objective


def checked(experiment: Experiment, solution: Json) -> Result:
    return check(experiment.problem, experiment.case, solution, experiment.scenario)


def recomputed(experiment: Experiment, claim: Claim) -> Recomputed | None:
    if claim.solution is None:
        return None
    result = checked(experiment, claim.solution)
    return Recomputed(
        value=value_of(result), feasible=result.feasible, violations=result.violations, others=_other_figures(result)
    )


def _other_figures(result: Result) -> Json:
    details = result.details
    if result.problem == "reconfiguration":
        before, after = details["before"], details["after"]
        figures = {name: after[name] for name in ("balance", "voltage_deviation_pu", "switching")}
        return figures | {"reduction_percent": 100 * (1 - after["loss_kw"] / before["loss_kw"])}
    if result.problem == "reactive":
        return {} if result.after is None else {"load_mw": float(result.after.grid.buses.p_mw.sum())}
    if result.problem == "dispatch":
        return {"imbalance_mw": details["imbalance_mw"], **_rounding(result)}
    return {name: details[name] for name in ("generation_per_h", "max_load_share_without_devices")}


def _rounding(result: Result) -> Json:
    """The most that the rounding of a dispatch's outputs can move its balance and its cost."""
    fleet, p_mw = load(result.case), np.array([result.solution["p_mw"]])
    assert isinstance(fleet, Fleet)
    changes = [abs(fleet.costs(p_mw + step) - fleet.costs(p_mw)) for step in (-_ROUNDING_MW, _ROUNDING_MW)]
    return {"rounding_mw": p_mw.size * _ROUNDING_MW, "rounding_per_h": float(np.maximum(*changes).sum())}
