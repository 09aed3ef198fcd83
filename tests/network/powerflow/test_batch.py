from dataclasses import replace

import numpy as np
import pytest

import gridbee
from gridbee.model.elements import BusKind
from gridbee.network.circuit import Circuit
from gridbee.network.limits import network_violations, shared_flow
from gridbee.network.powerflow.batch import BatchFlow, Quantity
from gridbee.network.powerflow.batch_limits import CircuitLimits
from gridbee.network.verification.power_flow import power_flow
from tests.transmission_grids import awkward_grid


def grid_named(name):
    return awkward_grid() if name == "awkward" else gridbee.load(name)


@pytest.mark.parametrize(
    ("name", "loss_mw"),
    [("ieee9", 4.641), ("ieee14", 13.393), ("ieee30", 17.557), ("ieee30-rated", 2.444), ("ieee57", 27.864),
     ("ieee118", 132.863), ("ieee300", 408.316), ("feeder33", 0.2027)],
)  # fmt: skip
def test_base_losses_are_the_published_ones(name, loss_mw):
    base = BatchFlow(Circuit.of(gridbee.load(name)), []).base
    assert 100 * (base.from_power + base.to_power).real.sum() == pytest.approx(loss_mw, abs=5e-4)


@pytest.mark.parametrize("name", ["awkward", "ieee57", "ieee300"])
def test_random_settings_agree_with_pandapower(name):
    grid, rng = grid_named(name), np.random.default_rng(1)
    circuit = Circuit.of(grid)
    held, taps = np.flatnonzero(circuit.kind != BusKind.PQ), np.flatnonzero(circuit.links.is_transformer)
    varied = [
        (Quantity.V_PU, held, circuit.v_set_pu, 0.02),
        (Quantity.RATIO, taps, circuit.links.ratio, 0.02),
        (Quantity.SHIFT_RAD, taps, np.radians(circuit.links.shift_deg), 0.02),
        (Quantity.SHUNT_PU, np.array([3]), circuit.shunt.imag, 0.1),
    ]
    parts = [own[rows] + rng.uniform(-reach, reach, (11, len(rows))) for _, rows, own, reach in varied]
    flows = BatchFlow(circuit, [spec[:2] for spec in varied]).solve(np.hstack(parts))
    assert flows.converged.all()
    for member in (0, 7, 10):
        v_set, ratio, shift_rad, shunt_pu = (part[member] for part in parts)
        v_pu, tap_ratio, shift_deg = (
            np.ones(circuit.size),
            grid.branches.tap_ratio.copy(),
            grid.branches.shift_deg.copy(),
        )
        v_pu[held], tap_ratio[circuit.link_rows[taps]] = v_set, ratio
        shift_deg[circuit.link_rows[taps]] = np.degrees(shift_rad)
        state = power_flow(
            grid.with_generators(v_pu=v_pu[circuit.node_of_bus[grid.generators.bus]])
            .with_branches(tap_ratio=tap_ratio, shift_deg=shift_deg)
            .with_buses(shunt_mvar=np.where(circuit.node_of_bus == 3, 100 * shunt_pu, grid.buses.shunt_mvar))
        )
        live = state.supplied
        expected = state.v_pu[live] * np.exp(1j * np.radians(state.angle_deg[live]))
        assert abs(flows.voltage[member, circuit.node_of_bus[live]] - expected).max() < 1e-6
        assert abs(100 * flows.from_power[member] - state.from_mva[circuit.link_rows]).max() < 1e-4
        assert abs(100 * flows.to_power[member] - state.to_mva[circuit.link_rows]).max() < 1e-4


@pytest.mark.parametrize("ruinous", [0.05, 0.0, np.nan, np.inf])
def test_a_member_that_diverges_is_marked_and_changes_no_other(ruinous):
    circuit = Circuit.of(gridbee.load("ieee57"))
    held = np.flatnonzero(circuit.kind != BusKind.PQ)
    flow, values = BatchFlow(circuit, [(Quantity.V_PU, held)]), np.random.default_rng(0).uniform(0.8, 1.2, (20, 7))
    sound = flow.solve(values)
    values[3] = ruinous
    mixed, others = flow.solve(values), np.arange(20) != 3
    assert sound.converged.all()
    assert (mixed.converged == others).all()
    assert (mixed.voltage[others] == sound.voltage[others]).all()
    assert (flow.solve(values[5:6]).voltage == sound.voltage[5]).all()
    assert all(figures[3] == np.inf for figures in mixed.measure(CircuitLimits.of(circuit)))


@pytest.mark.parametrize(
    ("kind", "elements", "change"),
    [
        (None, "buses", {}),
        ("voltage", "buses", {"v_min": 1.0}),
        ("rating", "branches", {"rating_mva": 30}),
        ("current", "branches", {"max_a": 500}),
        ("generator Q", "generators", {"q_max": 5}),
        ("generator P", "generators", {"p_max": 20}),
    ],
)
def test_the_kernel_sees_each_kind_of_violation_that_the_verdict_does(kind, elements, change):
    grid = awkward_grid().with_branches(max_a=np.nan)
    circuit = Circuit.of(replace(grid, **{elements: replace(getattr(grid, elements), **change)}))
    state = shared_flow(circuit.grid)
    loss, _, violation = BatchFlow(circuit, []).base.measure(CircuitLimits.of(circuit))
    assert {found.kind for found in network_violations(state, circuit)} == {kind} - {None}
    assert (violation[0] > 0) == (kind is not None)
    assert 100 * loss[0] == pytest.approx(state.loss_mw, abs=1e-6)
