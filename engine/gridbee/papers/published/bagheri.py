"""Bagheri Tolabi and Moradi: reconfiguration of the 33-bus feeder for four objectives, with the Bees Algorithm."""

from gridbee.model.types import Json
from gridbee.papers.published.paper import Claim, Experiment, Method, Paper

BALANCE_RATING_MVA = 3.3
"""The paper prints no ratings. This uniform one comes nearest to its balance figures."""


def _opened(*branches: int) -> Json:
    return {"open_branches": list(branches)}


def _weighted(*weights: float) -> Json:
    return {"weights": weights, "scaling": "raw", "balance_rating_mva": BALANCE_RATING_MVA}


_TABLE_4 = (
    Claim("Shirmohammadi and Hong", 140.26, _opened(7, 10, 14, 32, 37), is_quoted=True),
    Claim("Goswami and Basu", 139.53, _opened(7, 9, 14, 32, 37), is_quoted=True),
    Claim("Nara et al.", 140.6, _opened(9, 28, 33, 34, 36), is_quoted=True),
    Claim("Gomes et al.", 139.53, _opened(7, 9, 14, 32, 37), is_quoted=True),
)

PAPER = Paper(
    name="bagheri",
    authors="Bagheri Tolabi and Moradi",
    title="Multi-objective distribution network reconfiguration by the Bees Algorithm and graph theory (in Persian)",
    subject="Reconfiguration, by bees",
    keywords="bees reconfiguration",
    figure="Loss",
    unit="kW",
    decimals=3,
    remarks=(
        "The search minimises the paper's weighted sum of loss, balance, voltage deviation and switching, in natural "
        "units. The figures shown are the losses of the answers.",
        f"The paper prints no branch ratings, so the balance takes {BALANCE_RATING_MVA} MVA for every branch.",
        "The feeder has Baran and Wu's data, which the paper cites; its Table 1 departs from them in a few entries.",
        "Its patch size of 5 has no unit, and is read as branches along a loop.",
    ),
    experiments=(
        Experiment(
            title="Weights 0.4, 0.4, 0.1, 0.1",
            problem="reconfiguration",
            case="feeder33",
            scenario=_weighted(0.4, 0.4, 0.1, 0.1),
            claims=(
                Claim(
                    "Bees",
                    139.534,
                    _opened(7, 9, 14, 32, 37),
                    others={"balance": 0.072, "voltage_deviation_pu": 0.0702, "switching": 8},
                    method="bees",
                ),
                Claim(
                    "Before",
                    202.730,
                    _opened(33, 34, 35, 36, 37),
                    others={"balance": 0.119, "voltage_deviation_pu": 0.0962},
                    is_baseline=True,
                ),
                *_TABLE_4,
            ),
            methods=(Method("bees", "paper"),),
        ),
        Experiment(
            title="Equal weights",
            problem="reconfiguration",
            case="feeder33",
            scenario=_weighted(0.25, 0.25, 0.25, 0.25),
            claims=(
                Claim(
                    "Bees",
                    142.809,
                    _opened(6, 9, 14, 32, 37),
                    others={"balance": 0.074, "voltage_deviation_pu": 0.0628, "switching": 6},
                    method="bees",
                ),
            ),
            methods=(Method("bees", "paper-equal-weights"),),
        ),
    ),
)
