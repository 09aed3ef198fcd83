"""What all of a pandapower net's element tables share: ids, names, ratings, and the pi model of a branch."""

from typing import Any

import numpy as np
import pandas as pd

from gridbee.model.elements import Branches
from gridbee.model.types import Floats

UNRATED_KA, UNRATED_MVA = 999, 9899  # Converters write such figures to mean that there is no limit.


def labels(table: pd.DataFrame) -> tuple[str, ...]:
    return tuple("" if name is None else " ".join(str(name).split()) for name in table["name"])


def ids_of(pattern: str, table: pd.DataFrame) -> tuple[int | str, ...]:
    """Each row's index in a pattern such as "trafo {}". Without a pattern it is the index itself."""
    return tuple(pattern.format(row) if pattern else int(row) for row in table.index)


def pi_branches(
    pattern: str, table: pd.DataFrame, kv: pd.Series, ends: tuple[Any, Any], z: Any, y: Any, **more: Any
) -> Branches:
    """`kv` has an entry for each bus, in the grid's order. `z` and `y` are per unit."""
    z_pu, y_pu = np.asarray(z, dtype=complex), np.asarray(y, dtype=complex)
    return Branches(
        ids_of(pattern, table),
        labels(table),
        from_bus=kv.index.get_indexer(ends[0]),
        to_bus=kv.index.get_indexer(ends[1]),
        r_pu=z_pu.real,
        x_pu=z_pu.imag,
        g_pu=y_pu.real,
        b_pu=y_pu.imag,
        **more,
    )


def permitted(table: pd.DataFrame, each: pd.Series, unrated: float) -> Floats:
    """The rating of all parallel units together, after derating and the loading limit; NaN for none."""
    rating = each * table.df * table.parallel * table.max_loading_percent.fillna(100) / 100
    return np.asarray(rating.where((rating > 0) & (each < unrated) & np.isfinite(rating)))


def at_step(table: pd.DataFrame, step: pd.Series, characteristics: pd.DataFrame) -> pd.DataFrame:
    """Each element's row of a characteristic table, at its present step; NaN where there is none."""
    keyed = characteristics.drop_duplicates(["id_characteristic", "step"], keep="last")
    wanted = pd.DataFrame({"id_characteristic": table.id_characteristic_table, "step": step})
    return wanted.merge(keyed.dropna(subset=["id_characteristic", "step"]), how="left").set_axis(table.index)


def thyristor_siemens(device: pd.DataFrame, angle_deg: pd.Series) -> pd.Series:
    """The inductive susceptance of a thyristor-controlled reactor and its parallel capacitor, at a firing angle."""
    angle = np.radians(angle_deg)
    return (2 * (np.pi - angle) + np.sin(2 * angle)) / (np.pi * device.x_l_ohm) + 1 / device.x_cvar_ohm
