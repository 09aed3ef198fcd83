"""Idris, Khairuddin and Mustafa: FACTS allocation with the Bees Algorithm and a genetic algorithm."""

from dataclasses import dataclass

from gridbee.model.types import Json
from gridbee.papers.published.paper import Claim, Experiment, Method, Paper, bees_evaluations
from gridbee.problems.facts.presets import optimizer_presets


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
    # With its ratings the network cannot carry the paper's load, so we use these two scenarios instead.
    "30-bus x1.30": Study("Ratings on: devices are needed", "ieee30-rated", {**_BAND, "load_scale": 1.3}),
    "30-bus x1.03": Study("Ratings on: congested", "ieee30-rated", {**_BAND, "load_scale": 1.03}),
}


def _svcs(printed_mvar: dict[int, float], sign: int = -1) -> list[Json]:
    """Our settings are positive where capacitive. Most of Table II has the opposite sign."""
    return [{"type": "svc", "bus": bus, "setting": sign * q_mvar} for bus, q_mvar in printed_mvar.items()]


def _series(device_type: str, settings: dict[int, float]) -> list[Json]:
    return [{"type": device_type, "branch": branch, "setting": setting} for branch, setting in settings.items()]


def _row(method: str, total_per_h: float, devices: list[Json] | None, label: str = "") -> Claim:
    """A method's cheapest row is labelled with the method alone, and is the one compared with our rerun."""
    name = {"bees": "Bees", "ga": "Genetic algorithm"}[method]
    solution = None if devices is None else {"devices": devices}
    return Claim(f"{name}, {label}" if label else name, total_per_h, solution, method=None if label else method)


_TABLE_II = {
    "S1": (
        _row("bees", 7883.0, _svcs({7: -1.44, 5: -17.42, 9: -11.86})),
        _row("ga", 7883.05, _svcs({5: -20.72, 9: -9.26})),
        _row("bees", 7884.16, _svcs({5: -19.94}), "one SVC"),
        _row("ga", 7884.28, _svcs({5: -22.96}), "one SVC"),
    ),
    "S2": (
        _row("bees", 11187.85, _svcs({6: -3.3, 5: -53.74, 9: -21.14})),
        _row("ga", 11188.47, _svcs({5: -5.81, 9: -15.18})),
        _row("bees", 11193.03, _svcs({5: -56.72}), "one SVC"),
        _row("ga", 11193.22, _svcs({5: -53.18}), "one SVC"),
    ),
    "S3": (
        _row("bees", 14350.8, _series("tcpst", {4: -5}) + _svcs({5: -30.8, 9: -17.78})),
        _row("ga", 14367.9, _svcs({9: -27.58, 5: -17.98})),
    ),
    "S4": (
        _row("bees", 9070.53, _svcs({8: -11.04, 7: -6.16, 9: -41.68})),
        _row("ga", 9070.86, _svcs({9: -38.5, 8: -8.5})),
        _row("bees", 9071.61, _svcs({9: -40.26}), "one SVC"),
        _row("ga", 9071.72, _svcs({9: -37.14}), "one SVC"),
    ),
    "S5": (
        _row("bees", 14246.29, _svcs({4: -39.84, 8: -22.98, 9: -99.4})),
        _row("ga", 14248.01, _svcs({8: -31.28, 5: -14.68, 9: -100})),
        _row("bees", 14262.95, _svcs({9: -100}), "one SVC"),
        _row("ga", 14262.95, _svcs({9: -100}), "one SVC"),
        _row("bees", 14430.83, None, "one TCSC"),
        _row("ga", 14565.89, _series("tcsc", {1: -0.085}), "one TCSC"),
        _row("bees", 14447.41, _series("tcpst", {2: 4.99}), "one TCPST"),
        _row("ga", 14451.09, _series("tcpst", {2: 3.624}), "one TCPST"),
    ),
    "S6": (
        _row("bees", 12819.32, _svcs({8: 2 * 98.01, 9: 94.14}, sign=1)),
        _row("ga", 12824.20, _svcs({8: 71.64, 7: 91.9, 4: 90.64}, sign=1)),
    ),
}
_READINGS = {
    "S5": ("The bees' TCSC is printed as 99.68 times the reactance, which we cannot read as a setting.",),
    "S6": (
        "These rows' positive settings are read as capacitive, since the other sign gives no power flow. The bees' "
        "row names bus 8 twice: the two are added, which passes the range of one SVC.",
    ),
}
_TABLE_V_SINGLE_TYPE = (
    _row("bees", 1167.36, _svcs({6: 2.9, 2: 3.86, 23: 17.44, 27: 54.1, 29: 85.78, 16: -19.24, 9: -25.78}, sign=1)),
    _row("ga", 1168.60, _svcs({4: 8.12, 28: -2.42, 23: 14.08, 27: 35.28, 29: 96, 15: 4.28, 21: -21.48}, sign=1)),
)
_TABLE_V_MULTI_TYPE = (
    _row(
        "bees",
        1172.7,
        _svcs({2: 9.04, 27: 28.84, 29: 98.14, 6: 0.8, 14: -19.98, 8: -6.94, 24: -25.84}, sign=1)
        + _series("tcsc", {4: -0.0003})
        + _series("tcpst", {21: 3.838, 18: 2.575, 32: 3.126}),
    ),
    _row(
        "ga",
        1189.00,
        _svcs({9: -40.38, 16: -16.52, 12: 7.82, 4: -2.18, 27: 24.6, 8: -12.32, 29: 78.38, 24: 6.86}, sign=1)
        + _series("tcsc", {10: -0.02, 29: 0.02}),
    ),
)


def _methods(preset: str, devices: int, generations: int) -> tuple[Method, Method]:
    bees, ga = (optimizer_presets(method, devices)[preset] for method in ("bees", "ga"))
    return (
        Method("bees", preset, budget=bees_evaluations(**bees, iterations=25 * devices)),
        Method("ga", preset, budget=ga["population"] * generations),
    )


def _experiment(title: str, study: Study, offer: Json, rows: tuple[Claim, ...], *remarks: str) -> Experiment:
    preset, generations = ("paper", 100) if study.case == "ieee9" else ("paper-30", 200)
    return Experiment(
        title=title,
        problem="facts",
        case=study.case,
        scenario=study.scenario | offer,
        claims=(*rows, Claim("No devices", study.printed_cost_per_h, {"devices": []}, is_baseline=True)),
        methods=_methods(preset, offer["max_devices"], generations),
        remarks=remarks,
    )


_THIRTY = STUDIES["30-bus x1.735"]
_NO_RATINGS = "The branch ratings are off: with them the network cannot carry this load without devices."

PAPER = Paper(
    name="idris",
    authors="Idris, Khairuddin and Mustafa",
    title="Optimal multi-type FACTS allocations in deregulated electricity market using Bees Algorithm for "
    "generation cost reduction",
    subject="FACTS allocation, by bees",
    keywords="bees facts",
    figure="Total cost",
    unit="$/h",
    decimals=2,
    remarks=(
        "The paper prints devices but no dispatch, so an optimal power flow dispatches around them. Investment has "
        "the paper's stated prices, over ten years.",
        "For nine buses it states 0.95 to 1.15 pu, but its costs without devices come from 0.9 to 1.1 pu, which is "
        "used here. Its negative SVC settings are read as capacitive there, and as inductive for thirty buses.",
        "Its populations and iterations grow with the number of devices: three for nine buses, its most in any row.",
        "It prints no patch size, so ngh is ours. Each rerun has the grid without devices among its first candidates.",
    ),
    experiments=(
        *(
            _experiment(STUDIES[name].title, STUDIES[name], {"max_devices": 3}, rows, *_READINGS.get(name, ()))
            for name, rows in _TABLE_II.items()
        ),
        _experiment(
            "30 buses, up to 8 SVCs", _THIRTY, {"max_devices": 8, "types": ["svc"]}, _TABLE_V_SINGLE_TYPE, _NO_RATINGS
        ),
        _experiment(
            "30 buses, up to 12 devices",
            _THIRTY,
            {"max_devices": 12},
            _TABLE_V_MULTI_TYPE,
            _NO_RATINGS,
            "The paper offers four devices of each type; here the twelve may be of any.",
        ),
    ),
)
