"""The encoding for the optimizers, after Khalil and Gorpinich: one variable for each loop, naming its open branch.

A branch that two loops share is a choice in both, so every radial configuration can be encoded. If two loops choose
the same branch, or the choices leave an island, the candidate is repaired to the nearest radial configuration.
"""

from typing import Any, NamedTuple

import numpy as np

from gridbee.model.types import Flags, Floats, Ints
from gridbee.network.powerflow.compiled import kernel, subroutine
from gridbee.network.powerflow.radial_network import RadialNetwork, records
from gridbee.optimizers.interface import Kind, Population, SearchProblem, Space, Vector
from gridbee.problems.reconfiguration.model import ReconfigurationModel
from gridbee.problems.reconfiguration.search import topology

_EXCHANGE_SHARES = (0.6, 0.3, 0.1)  # of guided moves with one, two and three exchanges
_MAX_STATES = 2**22  # switch states held in memory at once


class Loops(NamedTuple):
    choices: Ints  # the branches of loop d are choices[first_choice[d]:first_choice[d + 1]]
    first_choice: Ints
    uses: Any  # the loops that offer branch b, and at which place, are uses[first_use[b]:first_use[b + 1]]
    first_use: Ints
    all_closed: Flags
    search: Any  # working space for `_place`, one record for each loop
    placed: Flags


class Encoding:
    def __init__(self, model: ReconfigurationModel) -> None:
        self._model = model
        sizes = np.array([len(loop) for loop in model.loops], dtype=np.int64)
        choices = np.concatenate([np.zeros(0, dtype=np.int64), *model.loops])
        first_choice = np.append(0, np.cumsum(sizes))
        loop_of = np.repeat(np.arange(len(sizes)), sizes)
        order = np.argsort(choices, kind="stable")
        blank = np.zeros(len(sizes), dtype=np.int64)
        self._loops = Loops(
            choices,
            first_choice,
            records(loop=loop_of[order], place=order - first_choice[loop_of[order]]),
            np.searchsorted(choices[order], np.arange(len(model.start) + 1)),
            model.start | model.network.branches["is_switchable"],
            records(holds=blank, offered=blank, place=blank, came_from=blank, queue=blank),
            np.zeros(len(model.start), dtype=bool),
        )
        kinds = np.full(len(sizes), Kind.CHOICE, dtype=np.int64)
        self._space = Space(np.zeros(len(sizes)), (sizes - 1).astype(np.float64), kinds)
        self.start = ((sizes - 1) // 2).astype(np.float64)[None]

    def search_problem(self, guided: bool) -> SearchProblem:
        return SearchProblem(self._space, self.evaluate, self.exchange if guided else None, self.start)

    def decode(self, population: Population) -> Flags:
        """The closed branches of each candidate. The candidates are repaired in place."""
        closed = np.empty((len(population), len(self._model.start)), dtype=bool)
        _decode_all(self._model.network, self._loops, population, self._model.new_bus_array(), closed)
        return closed

    def evaluate(self, population: Population) -> tuple[Vector, Vector]:
        step = max(1, _MAX_STATES // len(self._model.start))
        parts = (population[first : first + step] for first in range(0, max(1, len(population)), step))
        objectives, violations = zip(*(self._model.evaluate(self.decode(rows)) for rows in parts), strict=True)
        return np.concatenate(objectives), np.concatenate(violations)

    def exchange(self, parents: Population, rng: np.random.Generator) -> Population:
        """The guided move: close an open branch, and open another on the loop that it makes."""
        children, model = parents.copy(), self._model
        exchanges = 1 + np.searchsorted(np.cumsum(_EXCHANGE_SHARES[:-1]), rng.random(len(parents)))
        draws = rng.random((len(parents), len(_EXCHANGE_SHARES), 2))
        if len(self._space):
            scratch = model.start.copy(), topology.new_tree(model.network), model.new_bus_array()
            _exchange_all(model.network, self._loops, children, exchanges, draws, *scratch)
        return children


@subroutine
def _chosen(loops: Loops, genes: Floats, loop: int) -> int:
    return loops.choices[loops.first_choice[loop] + int(genes[loop])]


@subroutine
def _place(loops: Loops, genes: Floats, branch: int) -> None:
    """Assign an open branch to a loop, reassigning other branches if necessary (an augmenting path in a matching)."""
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


@subroutine
def _encode(network: RadialNetwork, loops: Loops, closed: Flags, genes: Floats) -> None:
    """Write a radial configuration into the genes, keeping every choice whose branch is still open."""
    for branch in range(len(closed)):
        loops.placed[branch] = closed[branch] or not network.branches[branch].is_switchable
    for loop in range(len(genes)):
        branch = _chosen(loops, genes, loop)
        loops.search[loop].holds = -1 if loops.placed[branch] else branch
        loops.placed[branch] = True
    for branch in range(len(closed)):
        if not loops.placed[branch]:
            _place(loops, genes, branch)


@subroutine
def _decode(network: RadialNetwork, loops: Loops, genes: Floats, groups: Ints, closed: Flags) -> None:
    topology.copy_states(loops.all_closed, closed)
    for loop in range(len(genes)):
        closed[_chosen(loops, genes, loop)] = False
    topology.make_radial(network, closed, groups)
    _encode(network, loops, closed, genes)


@kernel
def _decode_all(network: RadialNetwork, loops: Loops, population: Floats, groups: Ints, closed: Flags) -> None:
    for member in range(len(population)):
        _decode(network, loops, population[member], groups, closed[member])


@kernel
def _exchange_all(
    network: RadialNetwork,
    loops: Loops,
    population: Floats,
    counts: Ints,
    draws: Floats,
    closed: Flags,
    tree: Any,
    path: Ints,
) -> None:
    for member in range(len(population)):
        genes = population[member]
        _decode(network, loops, genes, path, closed)
        for step in range(counts[member]):
            tie = _chosen(loops, genes, int(draws[member, step, 0] * len(genes)))
            topology.grow_tree(network, closed, tree)
            length = topology.trace_switchable_loop(network, tree, tie, path)
            if length:
                closed[tie], closed[path[topology.pick_near_ends(length, draws[member, step, 1])]] = True, False
                _encode(network, loops, closed, genes)
