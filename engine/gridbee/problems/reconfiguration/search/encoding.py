"""Configurations for the optimizers, after Khalil and Gorpinich: one variable a loop, naming its open branch.

A branch that two loops share is among the choices of both, so every radial configuration can be written.
Choices that clash or leave an island are repaired to the nearest radial configuration.
"""

from typing import Any, NamedTuple

import numpy as np

from gridbee.model.types import Flags, Floats, Ints
from gridbee.network.powerflow.compiled import kernel, part
from gridbee.network.powerflow.feeder import Feeder, records
from gridbee.optimizers.interface import Kind, Population, SearchProblem, Space, Vector
from gridbee.problems.reconfiguration.model import Switchgear
from gridbee.problems.reconfiguration.search import scoring
from gridbee.problems.reconfiguration.search.topology import (
    grow_tree,
    make_radial,
    new_tree,
    pick_near_ends,
    trace_free_loop,
)

_EXCHANGE_SHARES = (0.6, 0.3, 0.1)  # of guided moves with one, two and three exchanges
_MAX_STATES = 2**22  # switch states held in memory at once


class Loops(NamedTuple):
    choices: Ints  # the branches of loop d are choices[first_choice[d]:first_choice[d + 1]]
    first_choice: Ints
    uses: Any  # the loops that offer branch b, and at which place, are uses[first_use[b]:first_use[b + 1]]
    first_use: Ints
    all_closed: Flags
    search: Any  # scratch for `_place`, one record a loop
    placed: Flags


class Encoding:
    def __init__(self, gear: Switchgear) -> None:
        self._gear = gear
        sizes = np.array([len(loop) for loop in gear.loops], dtype=np.int64)
        choices = np.concatenate([np.zeros(0, dtype=np.int64), *gear.loops])
        first_choice = np.append(0, np.cumsum(sizes))
        loop_of = np.repeat(np.arange(len(sizes)), sizes)
        order = np.argsort(choices, kind="stable")
        blank = np.zeros(len(sizes), dtype=np.int64)
        self._loops = Loops(
            choices,
            first_choice,
            records(loop=loop_of[order], place=order - first_choice[loop_of[order]]),
            np.searchsorted(choices[order], np.arange(len(gear.start) + 1)),
            gear.start | gear.feeder.branches["is_free"],
            records(holds=blank, offered=blank, place=blank, came_from=blank, queue=blank),
            np.zeros(len(gear.start), dtype=bool),
        )
        self._space = Space(
            np.zeros(len(sizes)), (sizes - 1).astype(np.float64), np.full(len(sizes), Kind.CHOICE, dtype=np.int64)
        )
        self._start = ((sizes - 1) // 2).astype(np.float64)[None]

    def search_problem(self, guided: bool) -> SearchProblem:
        return SearchProblem(self._space, self.evaluate, self.exchange if guided else None, self._start)

    def decode(self, population: Population) -> Flags:
        """The closed branches of each member, which is repaired in place."""
        closed = np.empty((len(population), len(self._gear.start)), dtype=bool)
        _decode_all(self._gear.feeder, self._loops, population, self._gear.new_groups(), closed)
        return closed

    def evaluate(self, population: Population) -> tuple[Vector, Vector]:
        step = max(1, _MAX_STATES // len(self._gear.start))
        parts = (population[first : first + step] for first in range(0, max(1, len(population)), step))
        measures = np.concatenate([self._gear.measure(self.decode(rows)) for rows in parts])
        return self._gear.objectives(measures), measures[:, scoring.VIOLATION].copy()

    def exchange(self, parents: Population, rng: np.random.Generator) -> Population:
        """The guided move: close an open branch, and open another on the loop that it makes."""
        children, gear = parents.copy(), self._gear
        exchanges = 1 + np.searchsorted(np.cumsum(_EXCHANGE_SHARES[:-1]), rng.random(len(parents)))
        draws = rng.random((len(parents), len(_EXCHANGE_SHARES), 2))
        if len(self._space):
            scratch = gear.start.copy(), new_tree(gear.feeder), gear.new_groups()
            _exchange_all(gear.feeder, self._loops, children, exchanges, draws, *scratch)
        return children


@part
def _chosen(loops: Loops, genes: Floats, loop: int) -> int:
    return loops.choices[loops.first_choice[loop] + int(genes[loop])]


@part
def _place(loops: Loops, genes: Floats, branch: int) -> None:
    """Give an open branch a loop of its own, moving others along if need be (an augmenting path)."""
    search = loops.search
    for loop in range(len(search)):
        search[loop].offered = -1
    at = end = 0
    came_from = -1
    while True:
        for position in range(loops.first_use[branch], loops.first_use[branch + 1]):
            loop = loops.uses[position].loop
            if search[loop].offered >= 0:
                continue
            search[loop].offered, search[loop].place = branch, loops.uses[position].place
            search[loop].came_from, search[end].queue = came_from, loop
            end += 1
            if search[loop].holds < 0:
                while loop >= 0:
                    search[loop].holds, genes[loop] = search[loop].offered, search[loop].place
                    loop = search[loop].came_from
                return
        if at == end:
            return
        came_from = search[at].queue
        branch = search[came_from].holds
        at += 1


@part
def _encode(feeder: Feeder, loops: Loops, closed: Flags, genes: Floats) -> None:
    """Write a radial configuration, keeping the choices that still hold."""
    for branch in range(len(closed)):
        loops.placed[branch] = closed[branch] or not feeder.branches[branch].is_free
    for loop in range(len(genes)):
        branch = _chosen(loops, genes, loop)
        loops.search[loop].holds = -1 if loops.placed[branch] else branch
        loops.placed[branch] = True
    for branch in range(len(closed)):
        if not loops.placed[branch]:
            _place(loops, genes, branch)


@part
def _decode(feeder: Feeder, loops: Loops, genes: Floats, groups: Ints, closed: Flags) -> None:
    for branch in range(len(closed)):
        closed[branch] = loops.all_closed[branch]
    for loop in range(len(genes)):
        closed[_chosen(loops, genes, loop)] = False
    make_radial(feeder, closed, groups)
    _encode(feeder, loops, closed, genes)


@kernel
def _decode_all(feeder: Feeder, loops: Loops, population: Floats, groups: Ints, closed: Flags) -> None:
    for member in range(len(population)):
        _decode(feeder, loops, population[member], groups, closed[member])


@kernel
def _exchange_all(
    feeder: Feeder, loops: Loops, population: Floats, counts: Ints, draws: Floats, closed: Flags, tree: Any, path: Ints
) -> None:
    for member in range(len(population)):
        genes = population[member]
        _decode(feeder, loops, genes, path, closed)
        for step in range(counts[member]):
            tie = _chosen(loops, genes, int(draws[member, step, 0] * len(genes)))
            grow_tree(feeder, closed, tree)
            length = trace_free_loop(feeder, tree, tie, path)
            if length:
                closed[tie], closed[path[pick_near_ends(length, draws[member, step, 1])]] = True, False
                _encode(feeder, loops, closed, genes)
