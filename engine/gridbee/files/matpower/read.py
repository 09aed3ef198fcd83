"""A grid from a MATPOWER .m or .mat file."""

import io
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from gridbee.files.connected import without_dead_buses
from gridbee.files.limits import MAX_BRANCHES, MAX_BUSES, check_count
from gridbee.files.matpower import columns
from gridbee.files.matpower.lumping import lumped_shunts_mva
from gridbee.files.matpower.mat_size import UNREADABLE, check_unpacked_size
from gridbee.files.matpower.script import Fields, read_script
from gridbee.files.table import LARGEST_NUMBER, Findings, Table
from gridbee.files.text import decode
from gridbee.model.elements import Branches, Buses, BusKind, Cost, Generators
from gridbee.model.errors import Fault, InputError, listed
from gridbee.model.grid import BASE_MVA, Grid
from gridbee.model.types import Flags, Floats

_ISOLATED = 4
_MAY_BE_INFINITE = ("QMAX", "QMIN", "PMAX", "PMIN", "RATE_A", "ANGMIN", "ANGMAX")
_UNUSED = ("MBASE", "RATE_B", "RATE_C", "BUS_AREA", "ZONE", "VM")
_NOT_MODELLED = ("A", "N", "if", "reserves", "softlims", "storage", "switch", "busdc", "convdc", "branchdc")


def read_m(place: str, name: str, content: bytes) -> Grid:
    text, assumptions = decode(place, content)
    return _grid(place, name, read_script(place, text), Findings(assumptions=list(assumptions)))


def read_mat(place: str, name: str, content: bytes) -> Grid:
    from scipy.io import loadmat

    check_unpacked_size(place, content)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = loadmat(io.BytesIO(content), simplify_cells=True)
    except Exception:  # SciPy has no one error for a damaged file
        raise InputError([Fault(UNREADABLE, place)]) from None
    structs = [value for value in variables.values() if isinstance(value, dict) and "bus" in value]
    if len(structs) > 1:
        raise InputError([Fault(f"it holds {len(structs)} cases. Save the one that you want by itself.", place)])
    return _grid(place, name, Fields(structs[0] if structs else variables), Findings())


def _grid(place: str, name: str, fields: Fields, findings: Findings) -> Grid:
    if missing := [field for field in ("baseMVA", "bus", "gen", "branch") if not _matrix(place, fields, field).size]:
        raise InputError([Fault(f"it is not a MATPOWER case: it has no {listed(missing)}.", place)])
    base_mva = float(_matrix(place, fields, "baseMVA")[0, 0])
    if not 1e-9 < base_mva < LARGEST_NUMBER:
        raise InputError([Fault(f"baseMVA must be above 0, not {base_mva:g}.", place)])
    check_count(place, len(_matrix(place, fields, "bus")), MAX_BUSES, "buses")
    check_count(place, len(_matrix(place, fields, "branch")), MAX_BRANCHES, "branches")
    bus = _table(place, fields, "bus", dict(list(columns.BUS.items())[:13]), findings)
    gen = _table(place, fields, "gen", columns.GEN, findings)
    branch = _table(place, fields, "branch", columns.BRANCH, findings, optional=columns.ANGLES)
    _name_unmodelled(place, fields, findings)
    buses = _buses(bus, fields)
    generators = _generators(gen, buses, _costs(place, fields, len(gen), findings))
    branches = _branches(branch, buses, base_mva)
    findings.raise_faults()
    grid = _with_extras(place, Grid(name, buses, branches, generators), fields, findings)
    return _with_sources(place, grid, bus.numbers("BUS_TYPE") == _ISOLATED, findings)


def _matrix(place: str, fields: Fields, name: str) -> Floats:
    try:
        matrix = np.atleast_2d(np.asarray(fields.values.get(name, ())))
        if matrix.ndim == 2 and matrix.dtype.kind in "fiub":
            return matrix.astype(float)
    except ValueError:
        pass
    raise InputError([Fault(f"{name} is not a matrix of real numbers.", place)])


def _table(
    place: str,
    fields: Fields,
    name: str,
    needed: dict[str, int],
    findings: Findings,
    optional: dict[str, int] | None = None,
) -> Table:
    """Rows are numbered by their line in the file, where that is known."""
    matrix, lines = _matrix(place, fields, name), fields.lines.get(name, [])
    if matrix.shape[1] < len(needed):
        raise InputError([Fault(f"{name} has {matrix.shape[1]} columns, and needs {len(needed)}.", place)])
    cells = {
        column: (matrix[:, number - 1] if number <= matrix.shape[1] else np.zeros(len(matrix))).tolist()
        for column, number in (needed | (optional or {})).items()
    }
    has_lines = len(lines) == len(matrix)
    rows = lines if has_lines else list(range(1, len(matrix) + 1))
    table = Table(f"{place}, {name}", rows, cells, frozenset(cells), findings, "line" if has_lines else "row")
    for column in cells.keys() - _UNUSED:
        values = table.numbers(column)
        is_usable = ~np.isnan(values) if column in _MAY_BE_INFINITE else abs(values) < LARGEST_NUMBER
        table.reject(~is_usable, column, "it is not a usable number.")
        table.columns[column] = np.where(is_usable, values, 0).tolist()
    return table


def _whole(table: Table, column: str) -> None:
    numbers = table.numbers(column)
    table.reject(numbers != numbers.round(), column, "a bus number is a whole number.")
    table.columns[column] = [int(number) for number in numbers]


def _name_unmodelled(place: str, fields: Fields, findings: Findings) -> None:
    links = _matrix(place, fields, "dcline")
    if links.shape[1] > 2 and (running := links[links[:, 2] > 0]).size:
        ends = listed([f"{one:g}-{other:g}" for one, other in running[:, :2]])
        findings.assumptions.append(f"DC lines are not modelled, as in MATPOWER unless switched on. Left out: {ends}.")
    if others := sorted({name.split(".")[0] for name in fields.values} & set(_NOT_MODELLED)):
        findings.assumptions.append(f"These fields are not modelled, and were left out: {listed(others)}.")


def _buses(bus: Table, fields: Fields) -> Buses:
    _whole(bus, "BUS_I")
    bus.check_unique("BUS_I")
    bus.check_order("VMIN", "VMAX")
    kinds, kv = bus.numbers("BUS_TYPE"), bus.numbers("BASE_KV")
    bus.reject(~np.isin(kinds, (*BusKind, _ISOLATED)), "BUS_TYPE", "a bus's type is 1, 2, 3 or 4.")
    if (kv <= 0).any():
        bus.findings.assumptions.append("A base voltage of 0 is taken as unknown: those buses have no currents in A.")
    names = fields.values.get("bus_name", ())
    has_names = isinstance(names, list | np.ndarray) and np.shape(np.array(names, dtype=object)) == (len(bus),)
    return Buses(
        tuple(bus["BUS_I"]),
        tuple(" ".join(name.split()) if isinstance(name, str) else "" for name in names) if has_names else (),
        kind=np.where(kinds == _ISOLATED, BusKind.PQ, kinds),
        kv=np.where(kv > 0, kv, np.nan),
        p_mw=bus.numbers("PD"),
        q_mvar=bus.numbers("QD"),
        shunt_mw=bus.numbers("GS"),
        shunt_mvar=bus.numbers("BS"),
        v_min=bus.numbers("VMIN"),
        v_max=bus.numbers("VMAX"),
        angle_deg=bus.numbers("VA"),
        v_start_pu=np.where(bus.numbers("VA").any() & (abs(bus.numbers("VM") - 1) < 0.5), bus.numbers("VM"), np.nan),
    )


def _generators(gen: Table, buses: Buses, costs: tuple[Cost | None, ...]) -> Generators:
    _whole(gen, "GEN_BUS")
    running, v_pu = gen.numbers("GEN_STATUS") > 0, gen.numbers("VG")
    at = np.array(gen.positions("GEN_BUS", buses.ids, "bus"))
    is_odd = (v_pu < 0.5) | (v_pu > 1.5)
    gen.reject(is_odd & running & (buses.kind[at] != BusKind.PQ), "VG", "a set point is in per unit, from 0.5 to 1.5.")
    limits: dict[str, Any] = {}
    for power in "PQ":
        low, high = gen.numbers(f"{power}MIN"), gen.numbers(f"{power}MAX")
        gen.reject((low > high) & running, f"{power}MIN", f"it is above {power}MAX.")
        limits |= {f"{power.lower()}_min": np.minimum(low, high), f"{power.lower()}_max": high}
    outputs: dict[str, Any] = {
        "p_mw": gen.numbers("PG"),
        "q_mvar": gen.numbers("QG"),
        "v_pu": np.where(is_odd, 1, v_pu),
    }
    return Generators(tuple(range(1, len(gen) + 1)), bus=at, in_service=running, costs=costs, **outputs, **limits)


def _costs(place: str, fields: Fields, count: int, findings: Findings) -> tuple[Cost | None, ...]:
    matrix = _matrix(place, fields, "gencost")
    if not matrix.size:
        return ()
    if len(matrix) == 2 * count:
        findings.assumptions.append("Costs of reactive power are not modelled, and were left out.")
    elif len(matrix) != count or matrix.shape[1] < len(columns.COST):
        findings.assumptions.append(
            f"gencost does not have a full row for each of {count} generators, and was left out."
        )
        return ()
    costs: list[Cost | None] = []
    for row, (model, _, _, terms, *rest) in enumerate(matrix[:count].tolist(), 1):
        length = terms * (2 if model == 1 else 1)
        values = rest[: int(length)] if 0 <= length <= len(rest) else [np.nan]
        is_curve = model == 1 and len(values) >= 4 and len(values) % 2 == 0 and (np.diff(values[::2]) > 0).all()
        if not (np.abs(values) < LARGEST_NUMBER).all() or not (model == 2 or is_curve):
            cause = "a cost is model 2 with NCOST coefficients, or model 1 with NCOST points of rising MW."
            findings.faults.append(Fault(cause, f"{place}, gencost", row))
        points = tuple(zip(values[::2], values[1::2], strict=False))
        costs.append(Cost(points=points) if model == 1 else Cost(polynomial=tuple(reversed(values))))
    return tuple(costs)


def _branches(branch: Table, buses: Buses, base_mva: float) -> Branches:
    for end in ("F_BUS", "T_BUS"):
        _whole(branch, end)
    from_bus, to_bus = (np.array(branch.positions(end, buses.ids, "bus")) for end in ("F_BUS", "T_BUS"))
    branch.reject((from_bus == to_bus) & (to_bus >= 0), "T_BUS", "the branch starts and ends at the same bus.")
    r_pu, x_pu, tap, shift, rating = (branch.numbers(name) for name in ("BR_R", "BR_X", "TAP", "SHIFT", "RATE_A"))
    branch.reject(tap < 0, "TAP", "a ratio cannot be negative.")
    transforms = ~np.isin(tap, (0, 1)) | (shift != 0)
    branch.reject((r_pu == 0) & (x_pu == 0) & transforms, "BR_X", "a transformer needs an impedance.")
    low, high = branch.numbers("ANGMIN"), branch.numbers("ANGMAX")
    is_unset = ((low == 0) & (high == 0)) | (low > high)
    return Branches(
        tuple(range(1, len(branch) + 1)),
        from_bus=from_bus,
        to_bus=to_bus,
        r_pu=r_pu * (BASE_MVA / base_mva),
        x_pu=x_pu * (BASE_MVA / base_mva),
        b_pu=branch.numbers("BR_B") / (BASE_MVA / base_mva),
        tap_ratio=np.where(tap > 0, tap, np.nan),
        shift_deg=shift,
        rating_mva=np.where((rating > 0) & np.isfinite(rating), rating, np.nan),
        angle_min_deg=np.where(is_unset | (low <= -360), np.nan, low),
        angle_max_deg=np.where(is_unset | (high >= 360), np.nan, high),
        closed=branch.numbers("BR_STATUS") != 0,
    )


def _with_extras(place: str, grid: Grid, fields: Fields, findings: Findings) -> Grid:
    """A file that we wrote: take back out of the bus shunts what belongs to the branches."""
    if not _matrix(place, fields, columns.EXTRA_FIELD).size:
        return grid
    extra = _table(place, fields, columns.EXTRA_FIELD, columns.EXTRA, findings)
    if len(extra) != len(grid.branches):
        findings.faults.append(Fault("it needs one row for each branch.", extra.place))
    extra.reject(~np.isin(extra.numbers("LIVE_END"), (0, 1, 2)), "LIVE_END", "it is 0, 1 or 2.")
    findings.raise_faults()
    ratings = {name.lower(): extra.numbers(name) for name in ("MAX_A", "RATING_MVA")}
    grid = grid.with_branches(
        g_pu=extra.numbers("G_PU"),
        live_end=extra.numbers("LIVE_END"),
        switchable=extra.numbers("SWITCHABLE"),
        **{name: np.where(values > 0, values, np.nan) for name, values in ratings.items()},
    )
    own_mva = (grid.buses.shunt_mw + 1j * grid.buses.shunt_mvar - lumped_shunts_mva(grid)).round(12)
    return grid.with_buses(shunt_mw=own_mva.real, shunt_mvar=own_mva.imag)


def _with_sources(place: str, grid: Grid, isolated: Flags, findings: Findings) -> Grid:
    """As in MATPOWER, a bus without a running generator holds no voltage, and a PV bus stands in for a lost slack."""
    buses, generators = grid.buses, grid.generators
    has_generator = np.isin(np.arange(len(buses)), generators.bus[generators.in_service])
    kinds = np.where(has_generator, buses.kind, BusKind.PQ)
    if (idle := kinds != buses.kind).any():
        findings.assumptions.append(f"With no generator running, these are load buses: {listed(buses.ids_at(idle))}.")
    if not (kinds == BusKind.SLACK).any():
        if not (kinds == BusKind.PV).any():
            raise InputError([Fault("there is no source: no bus of type 2 or 3 has a generator in service.", place)])
        first = int(np.argmax(kinds == BusKind.PV))
        kinds[first] = BusKind.SLACK
        findings.assumptions.append(f"No slack bus has a running generator, so bus {buses.ids[first]} is the slack.")
    if not generators.in_service.all():
        findings.assumptions.append(f"Out of service: generator {listed(generators.ids_at(~generators.in_service))}.")
    holding = generators.in_service & (kinds[generators.bus] != BusKind.PQ)
    # Where generators on one bus disagree, MATPOWER's last assignment stands.
    held = dict(zip(generators.bus[holding].tolist(), generators.v_pu[holding], strict=True))
    v_pu = np.array([held.get(bus, own) for bus, own in zip(generators.bus.tolist(), generators.v_pu, strict=True)])
    if (differs := holding & (v_pu != generators.v_pu)).any():
        where = listed(buses.ids_at(np.unique(generators.bus[differs])))
        findings.assumptions.append(f"Generators disagree on the voltage of bus {where}; the last one's is used.")
    grid = grid.with_buses(kind=kinds).with_generators(v_pu=np.where(holding, v_pu, generators.v_pu))
    return without_dead_buses(place, replace(grid, assumptions=tuple(findings.assumptions)), isolated)
