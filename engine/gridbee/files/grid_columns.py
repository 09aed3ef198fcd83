"""The columns of the two layouts of network tables: feeders in ohms and kW, and any network in per unit."""

import math

from gridbee.files.table import YES_NO, Column
from gridbee.model.elements import BusKind, LiveEnd

NONE = math.nan
STATES = {"closed": True, "open": False, "close": True, "opened": False, "nc": True, **YES_NO}
BUS_KINDS = {
    "pq": BusKind.PQ,
    "pv": BusKind.PV,
    "slack": BusKind.SLACK,
    "ref": BusKind.SLACK,
    "swing": BusKind.SLACK,
    **{str(kind.value): kind for kind in BusKind},
}
LIVE_ENDS = {end.name.lower(): end for end in LiveEnd}

_NAME = Column("name", "text", "")
_BUS = (
    Column("bus", "id", aliases=("bus_id", "node")),
    _NAME,
    Column("v_min", default=0.9, aliases=("v_min_pu",)),
    Column("v_max", default=1.1, aliases=("v_max_pu",)),
    Column("x", default=NONE, aliases=("longitude", "lon")),
    Column("y", default=NONE, aliases=("latitude", "lat")),
)
_BRANCH = (
    Column("branch", "id", aliases=("branch_id", "line")),
    _NAME,
    Column("from_bus", "id", aliases=("from",)),
    Column("to_bus", "id", aliases=("to",)),
    Column("switchable", "word", True, YES_NO),
    Column("max_a", default=NONE, unbounded=True),
    Column("rating_mva", default=NONE, unbounded=True),
)

FEEDER_BUSES = (
    *_BUS,
    Column("kv"),
    Column("p_kw", default=0.0, needed=True),
    Column("q_kvar", default=0.0, needed=True),
    Column("source", "word", False, YES_NO, needed=True),
    Column("v_pu", default=1.0),
    Column("injected_kw", default=0.0),
    Column("injected_kvar", default=0.0),
)
FEEDER_BRANCHES = (
    *_BRANCH,
    Column("r_ohm"),
    Column("x_ohm"),
    Column("status", "word", None, STATES, aliases=("state", "closed")),
)
NETWORK_BUSES = (
    *_BUS,
    Column("type", "word", None, BUS_KINDS),
    Column("kv", default=NONE),
    Column("v_start_pu", default=NONE),
    Column("p_mw", default=0.0, needed=True),
    Column("q_mvar", default=0.0, needed=True),
    *(Column(name, default=0.0) for name in ("shunt_mw", "shunt_mvar", "injected_mw", "injected_mvar", "angle_deg")),
)
NETWORK_BRANCHES = (
    *_BRANCH,
    Column("r_pu"),
    Column("x_pu"),
    *(Column(name, default=0.0) for name in ("b_pu", "g_pu", "shift_deg")),
    *(Column(name, default=NONE) for name in ("tap_ratio", "tap_min", "tap_max", "tap_step")),
    *(Column(name, default=NONE) for name in ("angle_min_deg", "angle_max_deg")),
    Column("status", "word", True, STATES, aliases=("state", "closed")),
    Column("live_end", "word", LiveEnd.NEITHER, LIVE_ENDS),
    Column("from_switch", "text", ""),
    Column("to_switch", "text", ""),
)
GENERATORS = (
    Column("generator", "id", aliases=("gen",)),
    _NAME,
    Column("bus", "id"),
    Column("p_mw"),
    Column("q_mvar", default=0.0),
    Column("v_pu"),
    *(Column(name, default=-math.inf, unbounded=True) for name in ("p_min", "q_min")),
    *(Column(name, default=math.inf, unbounded=True) for name in ("p_max", "q_max")),
    Column("in_service", "word", True, YES_NO, aliases=("status",)),
    *(Column(name, default=NONE) for name in "abc"),
    Column("higher_terms", "text", ""),
    Column("cost_points", "text", ""),
)
