"""Power flows a second on one core: the batched Newton flow and a whole bees search, against lightsim2grid.

Both solve the same random generator voltages to 1e-8 pu, from the case's own solution. lightsim2grid runs its
compiled sweep with KLU, which cannot vary taps; the batched flow is also timed with taps and shunts varying.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.injectionSweep import InjectionSweepCPP
from lightsim2grid.network import init_from_matpower

import gridbee
from gridbee.model.grid import BASE_MVA, Grid
from gridbee.model.types import Complexes, Floats
from gridbee.network.powerflow.batch import TOLERANCE_PU, BatchFlow, Quantity
from gridbee.optimizers.runner import optimize
from gridbee.problems.registry import build_problem

MEMBERS = 2000
SPREAD_PU = 0.02
SEARCH_BUDGET = 50_000
REPEATS = 7


def best_us(work: Callable[[], Any], count: int, repeats: int = REPEATS) -> float:
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return 1e6 * min(times) / count


def matpower_matrices(grid: Grid) -> dict[str, Any]:
    buses, units, branches = grid.buses, grid.generators, grid.branches

    def matrix(*columns: Any) -> Floats:
        return np.column_stack(np.broadcast_arrays(*columns)).astype(float)

    demand = buses.p_mw, buses.q_mvar, buses.shunt_mw, buses.shunt_mvar
    impedance = branches.r_pu, branches.x_pu, branches.b_pu
    tap = np.nan_to_num(branches.tap_ratio), branches.shift_deg
    return {
        "baseMVA": BASE_MVA,
        "bus": matrix(1 + np.arange(len(buses)), buses.kind, *demand, 1, 1, 0, 100, 1, 2, 0),
        "gen": matrix(1 + units.bus, units.p_mw, 0, 9999, -9999, units.v_pu, BASE_MVA, 1, 9999, 0),
        "branch": matrix(1 + branches.from_bus, 1 + branches.to_bus, *impedance, 0, 0, 0, *tap, 1, -360, 360),
    }


def peer_sweep(grid: Grid, generator_v_pu: Floats, start: Complexes) -> Callable[[], Complexes]:
    sweep = InjectionSweepCPP(init_from_matpower(matpower_matrices(grid)))
    sweep.change_algorithm(AlgorithmType.NRSing_KLU)
    sweep.modify_gen_v(np.ascontiguousarray(generator_v_pu))

    def solve() -> Complexes:
        sweep.compute(start.copy(), 20, TOLERANCE_PU * BASE_MVA)  # its tolerance is in MVA
        return sweep.get_voltages()

    return solve


def measure(name: str) -> None:
    grid = gridbee.load(name)
    problem, rng = build_problem("reactive", grid), np.random.default_rng(0)
    circuit, controls = problem.circuit, problem.controls
    v_pu = circuit.v_set_pu + rng.uniform(-SPREAD_PU, SPREAD_PU, (MEMBERS, circuit.size))
    held = np.ascontiguousarray(v_pu[:, controls.v_nodes])
    taps = controls.present[controls.taps] + rng.uniform(-SPREAD_PU, SPREAD_PU, (MEMBERS, len(controls.tap_rows)))
    shunts = controls.present[controls.shunts] * rng.random((MEMBERS, len(controls.shunt_rows))) / BASE_MVA
    every = np.hstack([held, taps, shunts])

    varied = [
        (Quantity.V_PU, controls.v_nodes),
        (Quantity.RATIO, controls.tap_links),
        (Quantity.SHUNT_PU, controls.susceptance_nodes),
    ]
    ours, ours_all = BatchFlow(circuit, varied[:1]), BatchFlow(circuit, varied)
    peer = peer_sweep(grid, v_pu[:, circuit.unit_node], ours.base.voltage[0])
    difference = abs(peer() - ours.solve(held).voltage).max()
    search_problem = problem.search_problem(guided=True)

    peer_us = best_us(peer, MEMBERS)
    ours_us = (
        best_us(lambda: [ours.solve(held[rows]).converged for rows in ours.chunks(MEMBERS)], MEMBERS),
        best_us(lambda: [ours_all.solve(every[rows]).converged for rows in ours.chunks(MEMBERS)], MEMBERS),
        best_us(lambda: optimize("bees", search_problem, budget=SEARCH_BUDGET, seed=0), SEARCH_BUDGET, 3),
    )
    cells = "".join(f"{f'{us:.1f} ({peer_us / us:.1f}x)':>20}" for us in ours_us)
    print(f"{name:10}{peer_us:15.1f}{cells}{difference:15.0e}")


if __name__ == "__main__":
    print("Microseconds a flow, and how many times lightsim2grid's rate")
    titles = "".join(f"{title:>20}" for title in ("batched", "with taps, shunts", "bees search"))
    print(f"{'case':10}{'lightsim2grid':>15}{titles}{'differ by, pu':>15}")
    for case in ("ieee57", "ieee118", "ieee300"):
        measure(case)
