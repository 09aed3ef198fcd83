"""Trees and loops of a feeder. All its sources count as one root."""

from typing import Any

import numpy as np

from gridbee.model.types import Flags, Ints
from gridbee.network.powerflow.compiled import kernel, part
from gridbee.network.powerflow.feeder import Feeder

TREE = np.dtype([(name, np.int64) for name in ("parent", "via", "depth", "queue")])
"""A bus's place in a radial configuration. A depth of -1 is a bus without supply."""


def new_tree(feeder: Feeder) -> Any:
    return np.zeros(len(feeder.buses), TREE)


@part
def reset_groups(feeder: Feeder, groups: Ints) -> None:
    """Start a union-find of buses, with the sources already joined."""
    root = -1
    for bus in range(len(groups)):
        if feeder.buses[bus].is_source and root < 0:
            root = bus
        groups[bus] = root if feeder.buses[bus].is_source else bus


@part
def group_of(groups: Ints, bus: int) -> int:
    while groups[bus] != bus:
        groups[bus] = groups[groups[bus]]
        bus = groups[bus]
    return bus


@part
def join(feeder: Feeder, groups: Ints, branch: int) -> bool:
    """Join a branch's ends. False if they were joined already, so that it would close a loop."""
    one, other = group_of(groups, feeder.branches[branch].from_bus), group_of(groups, feeder.branches[branch].to_bus)
    groups[other] = one
    return one != other


@kernel
def count_loops_and_isolated(feeder: Feeder, closed: Flags, groups: Ints) -> tuple[int, int]:
    reset_groups(feeder, groups)
    loops = isolated = root = 0
    for branch in range(len(closed)):
        if closed[branch] and not join(feeder, groups, branch):
            loops += 1
    while not feeder.buses[root].is_source:
        root += 1
    for bus in range(len(groups)):
        isolated += group_of(groups, bus) != group_of(groups, root)
    return loops, isolated


@kernel
def make_radial(feeder: Feeder, closed: Flags, groups: Ints) -> None:
    """Change as few free branches as will leave no loop and no island that a free branch could reach."""
    reset_groups(feeder, groups)
    for branch in range(len(closed)):
        if closed[branch] and not feeder.branches[branch].is_free:
            join(feeder, groups, branch)
    for state in (True, False):
        for branch in range(len(closed)):
            if closed[branch] == state and feeder.branches[branch].is_free:
                closed[branch] = join(feeder, groups, branch)


@kernel
def grow_tree(feeder: Feeder, closed: Flags, tree: Any) -> None:
    end = 0
    for bus in range(len(tree)):
        tree[bus].depth = -1
        if feeder.buses[bus].is_source:
            tree[bus].depth, tree[end].queue = 0, bus
            end += 1
    at = 0
    while at < end:
        bus = tree[at].queue
        for position in range(feeder.buses[bus].first_link, feeder.buses[bus].end_link):
            link = feeder.links[position]
            if closed[link.branch] and tree[link.bus].depth < 0:
                child = tree[link.bus]
                child.parent, child.via, child.depth = bus, link.branch, tree[bus].depth + 1
                tree[end].queue = link.bus
                end += 1
        at += 1


@kernel
def trace_loop(feeder: Feeder, tree: Any, tie: int, below: Ints) -> tuple[int, int]:
    """The loop that closing `tie` would make, as the bus below each of its other branches.

    They run round the loop from the tie's from end. Returns how many lie on that side, and how many in all.
    """
    one, other = feeder.branches[tie].from_bus, feeder.branches[tie].to_bus
    first_side = second_side = 0
    while one != other and tree[one].depth + tree[other].depth > 0:
        if tree[one].depth >= tree[other].depth:
            below[first_side], one = one, tree[one].parent
            first_side += 1
        else:
            second_side += 1
            below[len(below) - second_side], other = other, tree[other].parent
    for step in range(second_side):
        below[first_side + step] = below[len(below) - second_side + step]
    return first_side, first_side + second_side


@kernel
def trace_free_loop(feeder: Feeder, tree: Any, tie: int, loop: Ints) -> int:
    """The free branches that could open if `tie` closed, in order round the loop. Returns how many."""
    count = 0
    for step in range(trace_loop(feeder, tree, tie, loop)[1]):
        branch = tree[loop[step]].via
        if feeder.branches[branch].is_free:
            loop[count] = branch
            count += 1
    return count


@part
def pick_near_ends(count: int, draw: float) -> int:
    """A place in a loop, from a uniform draw. Most are near the tie, at either end, where an exchange is gentle."""
    steps = min(int(count * abs(2 * draw - 1) ** 3), count - 1)
    return steps if draw < 0.5 else count - 1 - steps
