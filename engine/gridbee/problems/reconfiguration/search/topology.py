"""Trees and loops of a feeder. All its sources count as one root."""

from typing import Any

import numpy as np

from gridbee.model.types import Flags, Ints
from gridbee.network.powerflow.compiled import kernel, subroutine
from gridbee.network.powerflow.radial_network import RadialNetwork

TREE = np.dtype([(name, np.int64) for name in ("parent", "via", "depth", "queue")])
"""A bus's place in a radial configuration. A depth of -1 is a bus without supply."""


def new_tree(network: RadialNetwork) -> Any:
    return np.zeros(len(network.buses), TREE)


@subroutine
def copy_states(source: Flags, target: Flags) -> None:
    """A slice assignment would need to allocate, which kernels cannot."""
    for branch in range(len(source)):
        target[branch] = source[branch]


@subroutine
def reset_groups(network: RadialNetwork, groups: Ints) -> None:
    """Start a union-find of buses, with the sources already joined."""
    root = -1
    for bus in range(len(groups)):
        if network.buses[bus].is_source and root < 0:
            root = bus
        groups[bus] = root if network.buses[bus].is_source else bus


@subroutine
def group_of(groups: Ints, bus: int) -> int:
    while groups[bus] != bus:
        groups[bus] = groups[groups[bus]]
        bus = groups[bus]
    return bus


@subroutine
def join(network: RadialNetwork, groups: Ints, branch: int) -> bool:
    """Join a branch's ends. False if they were joined already, so that it would close a loop."""
    one, other = group_of(groups, network.branches[branch].from_bus), group_of(groups, network.branches[branch].to_bus)
    groups[other] = one
    return one != other


@kernel
def count_loops_and_isolated(network: RadialNetwork, closed: Flags, groups: Ints) -> tuple[int, int]:
    reset_groups(network, groups)
    loops = isolated = root = 0
    for branch in range(len(closed)):
        if closed[branch] and not join(network, groups, branch):
            loops += 1
    while not network.buses[root].is_source:
        root += 1
    for bus in range(len(groups)):
        isolated += group_of(groups, bus) != group_of(groups, root)
    return loops, isolated


@kernel
def make_radial(network: RadialNetwork, closed: Flags, groups: Ints) -> None:
    """Change as few switchable branches as needed to open every loop and to supply every island that they reach."""
    reset_groups(network, groups)
    for branch in range(len(closed)):
        if closed[branch] and not network.branches[branch].is_switchable:
            join(network, groups, branch)
    for state in (True, False):
        for branch in range(len(closed)):
            if closed[branch] == state and network.branches[branch].is_switchable:
                closed[branch] = join(network, groups, branch)


@kernel
def grow_tree(network: RadialNetwork, closed: Flags, tree: Any) -> None:
    """Fill in `tree` by a breadth-first search from the sources."""
    end = 0
    for bus in range(len(tree)):
        tree[bus].depth = -1
        if network.buses[bus].is_source:
            tree[bus].depth, tree[end].queue = 0, bus
            end += 1
    at = 0
    while at < end:
        bus = tree[at].queue
        for position in range(network.buses[bus].first_link, network.buses[bus].end_link):
            link = network.links[position]
            if closed[link.branch] and tree[link.bus].depth < 0:
                child = tree[link.bus]
                child.parent, child.via, child.depth = bus, link.branch, tree[bus].depth + 1
                tree[end].queue = link.bus
                end += 1
        at += 1


@kernel
def trace_loop(network: RadialNetwork, tree: Any, tie: int, below: Ints) -> tuple[int, int]:
    """Write to `below` the loop that closing `tie` would make, as the downstream bus of each of its other branches.

    The list starts at the tie's from bus. Returns the number of branches on that side, and the number in all.
    """
    one, other = network.branches[tie].from_bus, network.branches[tie].to_bus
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
def trace_switchable_loop(network: RadialNetwork, tree: Any, tie: int, loop: Ints) -> int:
    """Write to `loop` the branches that could open if `tie` closed, in order round the loop. Returns their number."""
    count = 0
    for step in range(trace_loop(network, tree, tie, loop)[1]):
        branch = tree[loop[step]].via
        if network.branches[branch].is_switchable:
            loop[count] = branch
            count += 1
    return count


@subroutine
def pick_near_ends(count: int, draw: float) -> int:
    """A random position in a loop. Positions next to the tie are favoured, since they transfer little load."""
    steps = min(int(count * abs(2 * draw - 1) ** 3), count - 1)
    return steps if draw < 0.5 else count - 1 - steps
