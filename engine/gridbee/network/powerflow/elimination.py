"""The order in which to eliminate a sparse matrix's rows, and where each step writes. It is planned only once."""

import heapq
from typing import NamedTuple

import numpy as np

from gridbee.model.types import Ints


class Elimination(NamedTuple):
    """Blocks are numbered with the diagonal first, so that block i is the entry (i, i).

    Step s eliminates `pivots[s]`. Its entries e run from `starts[s]` to `starts[s + 1]`, and `neighbours[e]` is a
    row still to come. With n rows, block n + 2e is (pivot, neighbour) and n + 2e + 1 is (neighbour, pivot).
    `updates` lists the block (i, j) for every pair of each step's neighbours in turn.
    """

    pivots: Ints
    starts: Ints
    neighbours: Ints
    updates: Ints
    link_blocks: Ints  # for each link, the blocks (from, to) and (to, from)


def plan_elimination(size: int, from_node: Ints, to_node: Ints) -> Elimination:
    links = list(zip(from_node.tolist(), to_node.tolist(), strict=True))
    steps = _minimum_degree(size, links)
    entries = [(pivot, neighbour) for pivot, neighbours in steps for neighbour in neighbours]
    block = {(node, node): node for node in range(size)}
    for entry, (pivot, neighbour) in enumerate(entries):
        block[pivot, neighbour] = size + 2 * entry
        block[neighbour, pivot] = size + 2 * entry + 1
    updates = (block[row, column] for _, neighbours in steps for row in neighbours for column in neighbours)
    return Elimination(
        pivots=np.array([pivot for pivot, _ in steps], np.int64),
        starts=np.cumsum([0, *(len(neighbours) for _, neighbours in steps)], dtype=np.int64),
        neighbours=np.array([neighbour for _, neighbour in entries], np.int64),
        updates=np.fromiter(updates, np.int64),
        link_blocks=np.array([(block[link], block[link[::-1]]) for link in links], np.int64).reshape(-1, 2),
    )


def _minimum_degree(size: int, links: list[tuple[int, int]]) -> list[tuple[int, list[int]]]:
    """Tinney's second scheme: always take the node with the fewest neighbours, which then become adjacent."""
    adjacent: dict[int, set[int]] = {node: set() for node in range(size)}
    for one, other in links:
        if one != other:
            adjacent[one].add(other)
            adjacent[other].add(one)
    queue = sorted((len(neighbours), node) for node, neighbours in adjacent.items())
    steps = []
    while queue:
        degree, pivot = heapq.heappop(queue)
        if pivot not in adjacent or degree != len(adjacent[pivot]):
            continue
        neighbours = adjacent.pop(pivot)
        for node in neighbours:
            adjacent[node] |= neighbours
            adjacent[node] -= {node, pivot}
            heapq.heappush(queue, (len(adjacent[node]), node))
        steps.append((pivot, sorted(neighbours)))
    return steps
