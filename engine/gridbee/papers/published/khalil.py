"""Khalil and Gorpinich: reconfiguration of the 33- and 69-bus feeders with a selective particle swarm."""

from gridbee.papers.published.paper import Claim, Experiment, Method, Paper


def _feeder(buses: int, ties: range, before_kw: float, opened: list[int], reduction_percent: float) -> Experiment:
    reduction = {"reduction_percent": reduction_percent}
    return Experiment(
        title=f"{buses} buses",
        problem="reconfiguration",
        case=f"feeder{buses}",
        claims=(
            Claim("Selective PSO", None, {"open_branches": opened}, others=reduction, method="selective-pso"),
            Claim("Before", before_kw, {"open_branches": list(ties)}, is_baseline=True),
        ),
        methods=(Method("selective-pso"),),
    )


PAPER = Paper(
    name="khalil",
    authors="Khalil and Gorpinich",
    title="Distribution network reconfiguration using selective particle swarm optimization (in Ukrainian)",
    subject="Reconfiguration, by a swarm",
    keywords="selective pso reconfiguration",
    figure="Loss",
    unit="kW",
    decimals=3,
    remarks=("The paper prints the open switches and the reduction in percent, but not the loss that remains.",),
    experiments=(
        _feeder(33, range(33, 38), 202.6, [7, 9, 14, 32, 37], 31),
        _feeder(69, range(69, 74), 224.96, [14, 56, 63, 69, 70], 44),
    ),
)
