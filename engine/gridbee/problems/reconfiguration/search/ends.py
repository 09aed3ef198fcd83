"""Which end to open, on a line with a switch at each: the other end goes on feeding the line's charging.

The searches open each line at its first switch. The ends are chosen afterwards, since they matter far less.
"""

import itertools

import numpy as np

from gridbee.model.elements import LiveEnd
from gridbee.model.types import Flags, Ints
from gridbee.problems.reconfiguration.model import Switchgear
from gridbee.problems.reconfiguration.search import enumeration
from gridbee.problems.reconfiguration.search.incumbent import Incumbent

_MAX_COMBINATIONS = 20_000


def choose_ends(gear: Switchgear, best: Incumbent) -> Switchgear:
    """Flip one end at a time while that gains. Returns the gear with those ends."""
    trial, flipped = gear.changed(), set[int]()
    rows = np.flatnonzero(gear.has_choice_of_end & ~best.closed).tolist()
    for row in rows * 2:
        if best.evaluations_left > 0:
            best.spend(1)
            _flip(trial, [row])
            if best.offer(best.closed, *trial.rank(best.closed)):
                flipped ^= {row}
            else:
                _flip(trial, [row])
    return _with_flipped(gear, sorted(flipped))


def are_few(gear: Switchgear, most: int = _MAX_COMBINATIONS) -> bool:
    return enumeration.count_configurations(gear) * 2.0 ** min(len(gear.ties), 99) <= min(most, _MAX_COMBINATIONS)


def try_all_ends(gear: Switchgear, best: Incumbent) -> Switchgear | None:
    """Every configuration with every choice of ends, for a proof; None if there are too many."""
    if not are_few(gear, best.evaluations_left):
        return None
    trial, flipped = gear.changed(), list[int]()
    for closed in itertools.chain.from_iterable(enumeration.configurations(gear)):
        rows = np.flatnonzero(gear.has_choice_of_end & ~closed).tolist()
        for choice in itertools.product((False, True), repeat=len(rows)):
            chosen = list(itertools.compress(rows, choice))
            best.spend(1)
            _flip(trial, chosen)
            flipped = chosen if best.offer(closed, *trial.rank(closed)) else flipped
            _flip(trial, chosen)
    return _with_flipped(gear, flipped)


def _flip(trial: Switchgear, rows: list[int]) -> None:
    """In the kernels' own arrays, which is a thousand times quicker than building them again."""
    branches = trial.feeder.branches
    branches["live_bus"][rows] = branches["from_bus"][rows] + branches["to_bus"][rows] - branches["live_bus"][rows]


def _with_flipped(gear: Switchgear, rows: list[int]) -> Switchgear:
    is_flipped: Flags = np.isin(np.arange(len(gear.start)), rows)
    live_end: Ints = gear.grid.branches.live_end
    flipped = np.where(is_flipped, LiveEnd.FROM + LiveEnd.TO - live_end, live_end)
    return gear.changed(grid=gear.grid.with_branches(live_end=flipped)) if rows else gear
