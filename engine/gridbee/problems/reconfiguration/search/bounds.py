"""A lower bound on the loss that costs one linear solve."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from gridbee.network.powerflow.sweep import KW_PER_PU
from gridbee.problems.reconfiguration.model import Switchgear


def meshed_bound_kw(gear: Switchgear) -> float | None:
    """The least sum of r |S|² / V² over all ways to carry the loads, loops allowed, with V the highest source's.

    That is the flow in a network of resistors. On a passive feeder every configuration loses more; on any
    other, generation could raise voltages and cancel flows, so there is no bound.
    """
    feeder = gear.feeder
    fed = gear.fed & ~gear.grid.is_source
    if not feeder.is_passive or not fed.any():
        return None
    usable = feeder.branches[gear.start | feeder.branches["is_free"]]
    conductance = 1 / np.maximum(usable["z"].real, 1e-9 * max(usable["z"].real.max(), 1e-9))
    one, other = usable["from_bus"], usable["to_bus"]
    places = np.concatenate([one, other, one, other]), np.concatenate([one, other, other, one])
    entries = np.concatenate([conductance, conductance, -conductance, -conductance])
    laplacian = coo_array((entries, places), shape=(len(fed),) * 2).tocsr()[fed][:, fed]
    buses, periods = feeder.buses[fed], feeder.periods
    patterns = np.column_stack([buses["load"], -buses["injected"], -buses["solar"]])
    products = (patterns.conj().T @ splu(laplacian.tocsc().astype(complex)).solve(patterns)).real
    factors = np.column_stack([periods["load"], np.ones(len(periods)), periods["solar"]])
    loss_pu = np.einsum("p,pi,ij,pj->", periods["hours"], factors, products, factors)
    return float(KW_PER_PU * loss_pu / feeder.buses["v_set"].max() ** 2) * (1 - 1e-6)
