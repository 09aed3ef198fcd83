"""The periods over which a configuration is scored."""

from typing import Any

import numpy as np

from gridbee.network.powerflow.radial_network import records
from gridbee.problems.reconfiguration.scenario import Profile

_CELLS_ACROSS = 4


def periods_of(profile: Profile | None) -> Any:
    """A profile's distinct periods, with the heaviest last. Without a profile, one hour at full load and full sun."""
    if profile is None:
        return records(load=[1.0], solar=[1.0], hours=[1.0], first=[0])
    count = len(profile.load)
    factors = np.column_stack([profile.load, profile.solar or np.zeros(count)])
    distinct, first, group = np.unique(factors, axis=0, return_index=True, return_inverse=True)
    hours = np.bincount(group.ravel(), profile.hours or np.ones(count))
    return records(load=distinct[:, 0], solar=distinct[:, 1], hours=hours, first=first)


def extreme_periods(periods: Any) -> Any:
    """The positions of the periods in which limits are most likely to bind: the extremes of load and sun."""
    load, solar = (periods[name] / max(np.ptp(periods[name]), 1e-12) for name in ("load", "solar"))
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)[:, None]
    return np.unique((np.cos(angles) * load + np.sin(angles) * solar).argmax(axis=1))


def condensed(periods: Any) -> Any:
    """A few representative periods: the mean of each group of similar ones, and the extremes with zero hours."""
    if len(periods) <= _CELLS_ACROSS**2:
        return periods
    cells = np.zeros(len(periods), dtype=np.int64)
    for name in ("load", "solar"):
        edges = np.linspace(periods[name].min(), periods[name].max(), _CELLS_ACROSS + 1)[1:-1]
        cells = cells * _CELLS_ACROSS + np.digitize(periods[name], edges)
    _, members, group = np.unique(cells, return_index=True, return_inverse=True)
    means, extremes = periods[members], periods[extreme_periods(periods)]
    means["hours"], extremes["hours"] = np.bincount(group, periods["hours"]), 0
    for name in ("load", "solar"):
        means[name] = np.bincount(group, periods[name] * periods["hours"]) / means["hours"]
    # np.concatenate may change the layout of the records, which would recompile every kernel.
    joined = np.zeros(len(extremes) + len(means), periods.dtype)
    joined[: len(extremes)], joined[len(extremes) :] = extremes, means
    return joined
