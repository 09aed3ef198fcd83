"""Configurations of feeder33 scored a second on one core: the sweep, power-grid-model's batch, and pandapower."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import power_grid_model as pgm

import gridbee
from gridbee.model.grid import BASE_MVA, Grid
from gridbee.network.verification.power_flow import run_pandapower, to_net
from gridbee.problems.reconfiguration.search.enumeration import configurations
from gridbee.problems.registry import build_problem

SAMPLE = 5000
PANDAPOWER_SAMPLE = 20
REPEATS = 7


def best_time_s(work: Callable[[], Any], repeats: int = REPEATS) -> float:
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def table(dataset: str, component: str, shape: Any, **columns: Any) -> Any:
    rows = pgm.initialize_array(dataset, component, shape)
    for name, values in columns.items():
        rows[name] = values
    return rows


def peer_batch(grid: Grid, closed: Any, method: Any) -> Callable[[], Any]:
    buses, branches = grid.buses, grid.branches
    nodes, lines = np.arange(len(buses)), 1000 + np.arange(len(branches))
    base_ohm = buses.kv[0] ** 2 / BASE_MVA
    ends = {"from_node": branches.from_bus, "to_node": branches.to_bus, "from_status": 1, "to_status": 1}
    impedances = {"r1": branches.r_pu * base_ohm, "x1": branches.x_pu * base_ohm, "c1": 0, "tan1": 0}
    powers = {"p_specified": buses.p_mw * 1e6, "q_specified": buses.q_mvar * 1e6}
    model = pgm.PowerGridModel(
        {
            "node": table("input", "node", len(nodes), id=nodes, u_rated=buses.kv * 1e3),
            "line": table("input", "line", len(lines), id=lines, **ends, **impedances),
            "sym_load": table("input", "sym_load", len(nodes), id=2000 + nodes, node=nodes, status=1, type=0, **powers),
            "source": table("input", "source", 1, id=3000, node=0, status=1, u_ref=1, sk=1e20),
        }
    )
    update = {"line": table("update", "line", closed.shape, id=lines, from_status=closed, to_status=closed)}
    options = {"error_tolerance": 1e-8, "max_iterations": 400, "threading": -1, "output_component_types": ["line"]}
    return lambda: model.calculate_power_flow(update_data=update, calculation_method=method, **options)["line"]


def main() -> None:
    grid = gridbee.load("feeder33")
    model = build_problem("reconfiguration", grid).model
    every = np.concatenate(list(configurations(model)))
    # The peer spends its whole iteration limit on a configuration without a solution, so those are left out.
    solvable = every[np.isfinite(model.score(every)[:, 0])]
    closed = np.random.default_rng(0).permutation(solvable)[:SAMPLE]
    ours_us = 1e6 * best_time_s(lambda: model.score(closed)) / SAMPLE
    print(f"{'Gridbee sweep':40}{ours_us:10.2f} us each")
    for method in (pgm.CalculationMethod.newton_raphson, pgm.CalculationMethod.iterative_current):
        batch = peer_batch(grid, closed, method)
        flows = batch()
        error = abs((flows["p_from"] + flows["p_to"]).sum(axis=1) / 1000 / model.score(closed)[:, 0] - 1).max()
        peer_us = 1e6 * best_time_s(batch, 3) / SAMPLE
        ratio = f"{peer_us / ours_us:.0f} times as long; losses agree to {error:.0e}"
        print(f"{'power-grid-model, ' + method.name:40}{peer_us:10.2f} us each, {ratio}")
    built = to_net(grid)

    def in_pandapower() -> None:
        for states in closed[:PANDAPOWER_SAMPLE]:
            built.net.line["in_service"] = states
            run_pandapower(built, grid)

    peer_us = 1e6 * best_time_s(in_pandapower, 3) / PANDAPOWER_SAMPLE
    print(f"{'pandapower.runpp':40}{peer_us:10.0f} us each, {peer_us / ours_us:.0f} times as long")


if __name__ == "__main__":
    main()
