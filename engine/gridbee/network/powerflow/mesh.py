"""The loops that no switch may open, such as parallel transformers or a meshed supply network.

One branch of each such loop is a chord. The searches see the network without its chords, which is radial. The
power flow puts each chord back as a current that it takes from one end and gives to the other.
"""

from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from gridbee.model.grid import Grid
from gridbee.model.types import Complexes, Flags, Floats, Ints

COUPLER_Z_PU = 1e-9j
"""Replaces a zero impedance, so that a ring of couplers shares its current evenly and has no loss."""

CHORD = np.dtype(
    [(name, np.complex128) for name in ("current", "mismatch")]
    + [(name, np.int64) for name in ("branch", "group_start", "group_end", "first_entry", "listed")],
    align=True,
)
PHASORS = np.dtype(
    [(name, np.complex128) for name in ("v", "current", "drawn", "voltage_ratio", "z", "y", "load", "last_v", "base_v")]
    + [(name, np.float64) for name in ("open_g", "error")]
    + [(name, np.int64) for name in ("parent", "listed")],
    align=True,
)


class Mesh(NamedTuple):
    """The chords, in groups whose loops may share branches, and the working arrays of the meshed sweep."""

    chords: Any
    loop_y: Complexes  # each group's inverse loop impedance matrix, with a chord's row starting at its first_entry
    phasors: Any  # one record for each bus
    q_gains: Floats  # the reactive power that corrects an error in each held voltage


class MeshPlaces(NamedTuple):
    """For each branch, the chords to solve with a feeder that contains it, and whether it lies on a loop."""

    first_chord: Ints
    end_chord: Ints
    is_on_loop: Flags


def find_chords(grid: Grid) -> Flags:
    """One branch of each loop that consists only of closed branches that cannot be switched.

    A meshed part keeps exactly one link to a source, so that all of its loops lie within one feeder.
    """
    branches, is_source = grid.branches, grid.is_source
    rows = np.flatnonzero(branches.closed & ~branches.switchable)
    node = np.where(is_source, -1, np.arange(len(is_source)))
    ends = node[branches.from_bus[rows]], node[branches.to_bus[rows]]
    order = np.lexsort((np.hypot(branches.r_pu, branches.x_pu)[rows], np.minimum(*ends) < 0))
    joined, is_chord = nx.utils.UnionFind(), np.zeros(len(branches), dtype=bool)
    for row, one, other in zip(rows[order].tolist(), ends[0][order].tolist(), ends[1][order].tolist(), strict=True):
        is_chord[row] = joined[one] == joined[other]
        joined.union(one, other)
    return is_chord


def complex_ratio(grid: Grid) -> Complexes:
    return np.asarray(grid.branches.ratio * np.exp(1j * np.radians(grid.branches.shift_deg)))


def build_mesh(grid: Grid, is_chord: Flags, is_energised: Flags) -> tuple[Mesh, MeshPlaces]:
    """The chords are open in `grid`. Only the branches that are energised at both ends take part."""
    count, is_chord = len(grid.branches), is_chord & is_energised
    fixed = grid.branches.closed & ~grid.branches.switchable & is_energised
    places = MeshPlaces(np.zeros(count, np.int64), np.zeros(count, np.int64), is_chord.copy())
    chords, entries = np.zeros(int(is_chord.sum()), CHORD), [np.zeros(0, complex)]
    start = first_entry = 0
    for anchor, rows, loop_z in _groups(grid, fixed, is_chord, places.is_on_loop) if len(chords) else ():
        end = start + len(rows)
        own = chords[start:end]
        own["branch"], own["group_start"], own["group_end"] = rows, start, end
        own["first_entry"] = first_entry + len(rows) * np.arange(len(rows))
        places.first_chord[anchor], places.end_chord[anchor] = start, end
        entries.append(np.linalg.pinv(loop_z, rcond=1e-15).ravel())
        start, first_entry = end, first_entry + loop_z.size
    phasors = np.zeros(len(grid.buses) if len(chords) else 0, PHASORS)
    held = 0
    if len(chords):
        v_set = grid.v_set_pu
        phasors["v"] = np.nan_to_num(v_set) * np.exp(1j * np.radians(np.nan_to_num(grid.buses.angle_deg)))
        held = int((np.isfinite(v_set) & ~grid.is_source).sum())
    return Mesh(chords, np.concatenate(entries), phasors, np.zeros((held, held))), places


def _groups(grid: Grid, fixed: Flags, is_chord: Flags, is_on_loop: Flags) -> list[tuple[int, Ints, Complexes]]:
    """For each meshed part: one of its branches, its chords and its loop impedance matrix. Also fills `is_on_loop`."""
    branches, is_source = grid.branches, grid.is_source
    at_source = is_source[branches.from_bus] | is_source[branches.to_bus]
    inner_end = np.where(is_source[branches.from_bus], branches.to_bus, branches.from_bus)
    part = grid.islands(fixed & ~at_source)[inner_end]
    ratio, z_pu = complex_ratio(grid), np.where(branches.is_coupler, COUPLER_Z_PU, branches.r_pu + 1j * branches.x_pu)
    found = []
    for label in np.unique(part[is_chord]).tolist():
        rows, tree = np.flatnonzero(is_chord & (part == label)), np.flatnonzero(fixed & (part == label))
        currents, on_loop = _loop_currents(grid, ratio, tree, rows)
        is_on_loop[tree[on_loop]] = True
        # A matrix product would start threads, which takes far longer than this small sum.
        loop_z = np.diag(z_pu[rows]) + np.einsum("ki,kj->ij", currents.conj() * z_pu[tree, None], currents)
        found.append((int(tree[0] if len(tree) else rows[0]), rows, loop_z))
    return found


def _loop_currents(grid: Grid, ratio: Complexes, tree: Ints, chords: Ints) -> tuple[Complexes, Flags]:
    """The current in each tree branch's impedance for a unit current in each chord, and the branches on a loop."""
    from_bus, to_bus = grid.branches.from_bus, grid.branches.to_bus
    currents, crossings = np.zeros((len(tree), len(chords)), complex), np.zeros((len(tree), len(chords)), np.int8)
    graph = nx.Graph([(int(from_bus[row]), int(to_bus[row]), {"place": place}) for place, row in enumerate(tree)])
    root = max(graph, key=lambda bus: bool(grid.is_source[bus]), default=None)
    parents = {} if root is None else dict(nx.bfs_predecessors(graph, root))
    for column, chord in enumerate(chords.tolist()):
        for bus, drawn in ((int(from_bus[chord]), 1 / ratio[chord].conjugate()), (int(to_bus[chord]), -1)):
            at, current = bus, drawn
            while at in parents:
                place = graph.edges[at, parents[at]]["place"]
                voltage_ratio, is_forward = ratio[tree[place]].conjugate(), to_bus[tree[place]] == at
                currents[place, column] += current if is_forward else current * voltage_ratio
                crossings[place, column] += 1
                at, current = parents[at], current / voltage_ratio if is_forward else current * voltage_ratio
    return currents, np.asarray((crossings == 1).any(axis=1))
