"""A grid as a pandapower JSON file, with its power flow."""

import json
from itertools import pairwise
from typing import Any

import numpy as np
import pandapower as pp

from gridbee.flow.net import Net
from gridbee.flow.verdict import run_pandapower, to_net
from gridbee.model.grid import Grid
from gridbee.model.net_tables import DEFAULTS, is_table, raw_table
from gridbee.model.types import Json

_LIMITS = {"min_p_mw": "p_min", "max_p_mw": "p_max", "min_q_mvar": "q_min", "max_q_mvar": "q_max"}


def net_json(grid: Grid) -> str:
    """A net that the user brought comes back whole: what we do not model passes through as text."""
    built = to_net(grid)
    if grid.origin is None:
        _add_limits_and_costs(built, grid)
    run_pandapower(built, grid)
    if grid.origin is not None:
        _drop_filled_columns(built.net, grid.origin.net)
    document = json.loads(pp.to_json(built.net))
    if grid.origin is not None:
        ours = document["_object"]
        renewed = [name for name in ours if name in DEFAULTS or name.startswith("res_")]
        kept = {name: ours[name] for name in (*renewed, "version", "format_version", "converged")}
        document["_object"] = ours | grid.origin.net | kept
    return json.dumps(document, indent=1)


def _drop_filled_columns(net: Any, own: Json) -> None:
    """Reading gave every table all optional columns. Those that stayed empty go again."""
    for name in DEFAULTS:
        had = raw_table(own, name).columns if is_table(own.get(name)) else ()
        table = net[name] = net[name].infer_objects()
        optional = [column for column in table if column.startswith(("tap2_", "min_", "max_")) and column != "max_i_ka"]
        net[name] = table.drop(
            columns=[column for column in optional if column not in had and table[column].isna().all()]
        )


def _add_limits_and_costs(built: Net, grid: Grid) -> None:
    generators = grid.generators
    for row, (table, index) in enumerate(zip(built.generator_table, built.generator_index, strict=True)):
        for theirs, ours in _LIMITS.items():
            limit = getattr(generators, ours)[row]
            built.net[table].loc[index, theirs] = limit if np.isfinite(limit) else np.nan
        cost = generators.costs[row]
        if cost is not None and cost.points:
            segments = [
                [low, high, (dear - cheap) / (high - low)] for (low, cheap), (high, dear) in pairwise(cost.points)
            ]
            pp.create_pwl_cost(built.net, index, table, segments, check=False)
        elif cost is not None and not any(cost.polynomial[3:]):
            constant, linear, square = (*cost.polynomial, 0.0, 0.0, 0.0)[:3]
            pp.create_poly_cost(built.net, index, table, linear, cp0_eur=constant, cp2_eur_per_mw2=square, check=False)
