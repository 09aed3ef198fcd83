"""The limits in Table I of Lenin, Reddy and Kalavathi."""

from gridbee.model.grid import Grid
from gridbee.problems.reactive.types import ScenarioFields

CASE = "ieee57"

TABLE_I: ScenarioFields = {
    "generator_v": (0.7, 1.3),
    "load_v": (0.95, 1.06),
    "tap_range": (0.7, 1.3),
    "shunt_ranges": {18: (0, 10), 25: (0, 5.3), 53: (0, 6.5)},
    "q_ranges": {1: (-120, 200), 2: (-1.4, 40), 3: (-2, 50), 6: (-6, 24), 8: (-120, 200), 9: (-3, 8), 12: (-30, 154)},
}


def fits(grid: Grid) -> bool:
    """Whether a grid has the buses and generators that Table I refers to, whatever the grid is called."""
    return len(grid.buses) == 57 and set(grid.buses.ids_at(grid.generators.bus)) == set(TABLE_I["q_ranges"])
