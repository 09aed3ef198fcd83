"""Lenin, Reddy and Kalavathi: reactive dispatch of the IEEE 57-bus system with an improved Bees Algorithm."""

from gridbee.model.types import Json
from gridbee.papers.published.paper import Claim, Experiment, Method, Paper
from gridbee.problems.reactive.presets import CASE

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

# Best, mean and worst in MW, which the paper takes from Dai et al. (the first eleven) and from Gomes and Saavedra.
_TABLE_III_QUOTED_MW = {
    "NLP": (25.902, 27.858, 30.854),
    "CGA": (25.244, 26.293, 27.507),
    "AGA": (24.564, 25.127, 26.671),
    "PSO-w": (24.270, 24.725, 26.152),
    "PSO-cf": (24.280, 24.698, 26.032),
    "CLPSO": (24.515, 24.673, 24.780),
    "SPSO-07": (24.430, 24.752, 25.457),
    "L-DE": (27.812, 33.177, 41.909),
    "L-SACP-DE": (27.915, 31.032, 36.978),
    "L-SaDE": (24.267, 24.311, 24.391),
    "SOA": (24.265, 24.270, 24.280),
    "LM": (24.84, 26.41, 29.22),
    "MBEP1": (24.74, 26.43, 28.48),
    "MBEP2": (24.82, 25.92, 28.3),
    "BES100": (24.38, 25.41, 26.3),
    "BES200": (34.17, 24.43, 24.86),
}

PAPER = Paper(
    name="lenin",
    authors="Lenin, Reddy and Kalavathi",
    title="Dwindling of real power loss by using Improved Bees Algorithm",
    subject="Reactive power, by improved bees",
    keywords="improved bees reactive",
    figure="Loss",
    unit="MW",
    decimals=3,
    remarks=(
        "The limits are those of Table I, with continuous taps. Per-unit figures are shown in MW, on 100 MVA.",
        "Table II prints 15 taps for 17 transformers: two parallel transformers take the same one.",
        "The quoted rows come from other studies, under their own limits, and are not rerun. BES200 is as printed, "
        "with its best above its worst.",
    ),
    experiments=(
        Experiment(
            title="57 buses",
            problem="reactive",
            case=CASE,
            scenario={"preset": "paper", "tap_step": 0},
            claims=(
                Claim(
                    "Improved bees",
                    TABLE_III_MW["best"],
                    TABLE_II,
                    TABLE_III_MW["mean"],
                    TABLE_III_MW["worst"],
                    method="improved-bees",
                ),
                Claim("Before", BASE_LOSS_MW, {}, others={"load_mw": 1231.0}, is_baseline=True),
                *(
                    Claim(label, best, mean=mean, worst=worst, is_quoted=True)
                    for label, (best, mean, worst) in _TABLE_III_QUOTED_MW.items()
                ),
            ),
            methods=(Method("improved-bees"),),
        ),
    ),
)
