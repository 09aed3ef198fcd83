"""Idris, Khairuddin and Mustafa: FACTS allocation with the Bees Algorithm and a genetic algorithm."""

from dataclasses import dataclass

from gridbee.model.types import Json


@dataclass(frozen=True)
class Study:
    """A bundled case, a FACTS scenario for it, and the cost that the paper prints for it without devices."""

    title: str
    case: str
    scenario: Json
    printed_cost_per_h: float | None = None


# The paper states 0.95 to 1.15 pu for nine buses, but its costs come from this band.
_BAND = {"v_min": 0.9, "v_max": 1.1}

STUDIES = {
    "S1": Study("Bus 5 load x2", "ieee9", {**_BAND, "bus_load": {5: 2}}, 7889.07),
    "S2": Study("Bus 5 load x3", "ieee9", {**_BAND, "bus_load": {5: 3}}, 11237.91),
    "S3": Study(
        "Bus 5 load x3, generator 3 out", "ieee9", {**_BAND, "bus_load": {5: 3}, "generators_out": [3]}, 14768.94
    ),
    "S4": Study("Bus 9 load x2", "ieee9", {**_BAND, "bus_load": {9: 2}}, 9089.82),
    "S5": Study("Bus 9 load x3", "ieee9", {**_BAND, "bus_load": {9: 3}}, 14628.89),
    "S6": Study(
        "Bus 9 load x2, generator 2 out", "ieee9", {**_BAND, "bus_load": {9: 2}, "generators_out": [2]}, 13592.66
    ),
    "30-bus x1.735": Study(
        "Ratings off, as the paper's cost implies",
        "ieee30-rated",
        {**_BAND, "load_scale": 1.735, "ratings": False},
        1221.63,
    ),
    # Not in the paper: with its ratings the network cannot carry the paper's load, so these two stand in.
    "30-bus x1.30": Study("Ratings on: devices are needed", "ieee30-rated", {**_BAND, "load_scale": 1.3}),
    "30-bus x1.03": Study("Ratings on: congested", "ieee30-rated", {**_BAND, "load_scale": 1.03}),
}


def optimizer_presets(method: str, devices: int) -> dict[str, Json]:
    """Tables I (nine buses) and IV (thirty), whose populations grow with the number of devices."""
    if method == "ga":
        rates = {"tournament": 2, "crossover": 0.8, "mutation": 0.01, "creep": 0, "elite": 0}
        return {"paper": {"population": 135 * devices, **rates}, "paper-30": {"population": 615 * devices, **rates}}
    if method == "bees":
        scouts = {"paper": 90 * devices, "paper-30": 410}
        return {name: {"n": n, "m": n // 5, "e": n // 10, "nep": 30, "nsp": 15} for name, n in scouts.items()}
    return {}
