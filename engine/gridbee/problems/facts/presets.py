"""The optimizers' parameters in the paper of Idris, Khairuddin and Mustafa."""

from gridbee.model.types import Json


def optimizer_presets(method: str, devices: int) -> dict[str, Json]:
    """Table I is for nine buses and Table IV for thirty. The populations grow with the number of devices."""
    if method == "ga":
        rates = {"tournament": 2, "crossover": 0.8, "mutation": 0.01, "creep": 0, "elite": 0}
        return {"paper": {"population": 135 * devices, **rates}, "paper-30": {"population": 615 * devices, **rates}}
    if method == "bees":
        scouts = {"paper": 90 * devices, "paper-30": 410}
        return {name: {"n": n, "m": n // 5, "e": n // 10, "nep": 30, "nsp": 15} for name, n in scouts.items()}
    return {}
