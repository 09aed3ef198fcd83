"""Lenin, Reddy and Kalavathi: reactive dispatch of the IEEE 57-bus system with an improved Bees Algorithm."""

from gridbee.model.grid import Grid
from gridbee.model.types import Json

CASE = "ieee57"

TABLE_I: Json = {
    "generator_v": (0.7, 1.3),
    "load_v": (0.95, 1.06),
    "tap_range": (0.7, 1.3),
    "shunt_ranges": {18: (0, 10), 25: (0, 5.3), 53: (0, 6.5)},
    "q_ranges": {1: (-120, 200), 2: (-1.4, 40), 3: (-2, 50), 6: (-6, 24), 8: (-120, 200), 9: (-3, 8), 12: (-30, 154)},
}
"""The limits, as a reactive scenario."""

_TABLE_II_TAPS = (
    ((19, 20), 1.016), ((31,), 1.072), ((35, 36), 0.973), ((37,), 0.945), ((41,), 1.092),
    ((46,), 0.957), ((54,), 1.015), ((58,), 1.074), ((59,), 0.943), ((65,), 1.055),
    ((66,), 1.075), ((71,), 0.921), ((73,), 0.911), ((76,), 0.973), ((80,), 0.985),
)  # fmt: skip

TABLE_II: Json = {
    "generator_v_pu": {"1": 1.2, "2": 1.084, "3": 1.073, "6": 1.051, "8": 1.074, "9": 1.052, "12": 1.061},
    "tap_ratio": {str(branch): ratio for branches, ratio in _TABLE_II_TAPS for branch in branches},
    "shunt_mvar": {"18": 8.43, "25": 33.3, "53": 6.28},
}
"""The answer as printed, as a solution. Where one tap is printed for two parallel transformers, both take it."""

BASE_LOSS_MW = 27.351
TABLE_III_MW = {"best": 22.359, "mean": 23.121, "worst": 23.492}


def fits(grid: Grid) -> bool:
    """Whether a grid has the buses and generators that the tables speak of, whatever it is called."""
    return len(grid.buses) == 57 and set(grid.buses.ids_at(grid.generators.bus)) == set(TABLE_I["q_ranges"])
