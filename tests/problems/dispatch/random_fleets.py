"""Small random fleets with every feature, and their optimum on a fine grid, computed from the raw figures."""

import numpy as np

from gridbee.model.fleet import Fleet, Fuels, Losses, Units, Zone


def random_fleet(seed, units, hours=1):
    """A fleet, a scenario whose demand is near what the fleet can give, and sometimes a reserve."""
    rng = np.random.default_rng(seed)
    rows, zones, ramping = [], [], []
    for unit in range(units):
        if unit and rng.random() < 0.2:  # a copy of the unit before
            rows += [(unit, *row[1:]) for row in rows if row[0] == unit - 1]
            zones += [Zone(unit, zone.low, zone.high) for zone in zones if zone.unit == unit - 1]
            ramping.append(ramping[-1])
            continue
        low = rng.integers(0, 80)
        high = low + rng.integers(60, 200)
        edges = [low, high] if rng.random() < 0.6 else [low, rng.integers(low + 10, high - 10), high]
        for at in range(len(edges) - 1):
            c = rng.choice([0, -0.002, 0.002, 0.01, 0.05]) * rng.uniform(0.5, 1)
            ripple = (rng.uniform(20, 200), rng.uniform(0.03, 0.15)) if rng.random() < 0.5 else (0, 0)
            rows.append((unit, edges[at], edges[at + 1], rng.uniform(50, 200), rng.uniform(2, 10), c, *ripple))
        if rng.random() < 0.5:
            start = rng.integers(low + 1, high - 40)
            zones.append(Zone(unit, float(start), float(start + rng.integers(5, 40))))
        ramps = rng.integers(25, 90, 2) if rng.random() < 0.7 else (np.inf, np.inf)
        ramping.append((rng.integers(low, high) if rng.random() < 0.6 else np.nan, *ramps))

    losses = None
    if rng.random() < 0.5:
        root = rng.normal(size=(units, units))
        b = root @ root.T if rng.random() < 0.8 else root + root.T  # not always positive definite
        losses = Losses(b * 1e-4 / units, rng.normal(0, 1e-3, units), rng.uniform(0, 1))
    fuels = Fuels(range(len(rows)), (), *np.array(rows, dtype=float).T)
    fleet = Fleet("random", Units(range(1, units + 1), (), *np.array(ramping, float).T), fuels, tuple(zones), losses)
    least, most = fleet.deliverable_mw
    shares = rng.uniform(-0.02, 1.02) + np.cumsum([0, *rng.uniform(-0.4, 0.4, hours - 1)])
    demand = np.maximum(0, least + (most - least) * (shares if hours == 1 else shares.clip(0.05, 0.95)))
    reserve = rng.uniform(0.5, 1.05) * min(max(0, fleet.p_max.sum() - demand.max()), fleet.units.ramp_up.sum())
    return fleet, {"demand_mw": demand, "reserve_mw": reserve if rng.random() < 0.4 else 0}


def grid_dispatches(fleet, demand, reserve, step_mw):
    """Every dispatch with all units but the last on a grid, and its cost: infinite if it breaks a limit of the hour."""
    fuels = fleet.fuels
    axes = [np.arange(low, high + step_mw / 2, step_mw) for low, high in zip(fleet.p_min, fleet.p_max, strict=True)]
    p = np.stack(np.meshgrid(*axes[:-1], [0.0]), axis=-1).reshape(-1, len(axes))
    for _ in range(25 if fleet.losses else 1):
        loss = (p @ fleet.losses.b * p).sum(axis=1) + p @ fleet.losses.b0 + fleet.losses.b00 if fleet.losses else 0
        p[:, -1] = np.clip(demand + loss - p[:, :-1].sum(axis=1), -1, 400)

    costs = np.full(p.shape, np.inf)
    for row, unit in enumerate(fuels.unit):
        x = p[:, unit]
        cost = fuels.a[row] + fuels.b[row] * x + fuels.c[row] * x**2
        cost += abs(fuels.e[row] * np.sin(fuels.f[row] * (fuels.p_min[row] - x)))
        covered = (fuels.p_min[row] <= x) & (x <= fuels.p_max[row])
        costs[covered, unit] = np.minimum(costs[:, unit], cost)[covered]
    for zone in fleet.zones:
        costs[(zone.low < p[:, zone.unit]) & (p[:, zone.unit] < zone.high), zone.unit] = np.inf
    headroom = np.minimum(fleet.p_max - p, fleet.units.ramp_up).sum(axis=1)
    return p, np.where(headroom >= reserve, costs.sum(axis=1), np.inf)


def grid_optimum(fleet, scenario, step_mw):
    """Dynamic programming over the hours. It is never below the true optimum."""
    before, totals = fleet.units.p_prev[None], np.zeros(1)
    for demand in scenario["demand_mw"]:
        p, costs = grid_dispatches(fleet, demand, scenario["reserve_mw"], step_mw)
        rise = p[:, None] - before[None]
        too_fast = ((rise > fleet.units.ramp_up) | (-rise > fleet.units.ramp_down)).any(axis=2)
        before, totals = p, costs + np.where(too_fast, np.inf, totals).min(axis=1)
    return totals.min()
