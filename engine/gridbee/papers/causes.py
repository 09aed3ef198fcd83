"""Why a printed figure and its recomputation differ. Each sentence is chosen and filled from the computed figures."""

import math
from collections import Counter
from collections.abc import Iterator

from gridbee.model.errors import listed
from gridbee.papers.published.paper import Claim, Paper
from gridbee.papers.reproduction import Recomputed

AGREEMENT = 5e-4
"""Two figures agree if they differ by this share or less, which rounded data and solver tolerances can cause."""

_FEEDER_FIGURES = {
    "balance": ("the balance at our assumed rating", ".3f"),
    "voltage_deviation_pu": ("the voltage deviation in pu", ".4f"),
    "switching": ("the number of switchings", ".0f"),
}


def agree(first: float | None, second: float | None) -> bool:
    return first is not None and second is not None and math.isclose(first, second, rel_tol=AGREEMENT)


def of_answer(paper: Paper, problem: str, claim: Claim, found: Recomputed) -> Iterator[str]:
    """Sentences on the paper's own answer."""
    if "reduction_percent" in claim.others:
        yield _reduction(claim.others["reduction_percent"], found.others["reduction_percent"])
    elif found.value is None or claim.best is None:
        yield f"No feasible operating point was found for the printed solution: at best {_broken(found)}."
    elif problem == "dispatch":
        yield from _dispatch(paper, found, found.value - claim.best)
    elif not found.feasible:
        yield f"The printed solution gives {paper.amount(found.value)} on this case, and {_broken(found)}."
    elif problem == "facts":
        yield _investment(paper, claim.best, found.value, found.others["generation_per_h"])
    else:
        yield f"The printed solution gives {paper.amount(found.value)}, {_against(paper, found.value, claim.best)}."
    yield from _feeder_figures("For that solution", claim, found)


def of_baseline(paper: Paper, claim: Claim, found: Recomputed) -> Iterator[str]:
    """Sentences on the case before any optimization."""
    if claim.best is None:
        return
    printed = f"{paper.as_printed(claim, claim.best)} {paper.unit}"
    if found.value is None:
        share = found.others.get("max_load_share_without_devices")
        served = "no dispatch was found" if share is None else f"at most {100 * share:.1f} % of the load can be served"
        yield f"Without devices {served} within the limits, so the printed {printed} has no feasible counterpart here."
    elif not agree(found.value, claim.best):
        loads_mw = claim.others.get("load_mw"), found.others.get("load_mw")
        cause = ""
        if None not in loads_mw and not agree(*loads_mw):
            cause = "; the paper states a load of {:,.1f} MW and the standard case has {:,.1f}".format(*loads_mw)
            cause += ", so its data are not the same"
        yield f"Before optimization the case gives {paper.amount(found.value)} against the printed {printed}{cause}."
    yield from _feeder_figures("Before optimization", claim, found)


def _against(paper: Paper, value: float, printed: float) -> str:
    if agree(value, printed):
        return f"which agrees with the printed figure to {100 * abs(value / printed - 1):.2g} %"
    return f"{paper.amount(abs(value - printed))} {'above' if value > printed else 'below'} the printed figure"


def _broken(found: Recomputed) -> str:
    kinds = Counter(violation.kind for violation in found.violations)
    if "power flow" in kinds:
        return "it has no power flow"
    return f"it breaks limits ({listed([f'{count} on {kind}' for kind, count in kinds.items()])})"


def _reduction(printed_percent: float, percent: float) -> str:
    cut = f"The printed switches cut the loss by {percent:.1f} %"
    if round(percent) == printed_percent:
        return f"{cut}, as printed."
    if round(100 - percent) == printed_percent:
        return f"{cut}; the printed {printed_percent:g} % matches the share of the loss that remains."
    return f"{cut}, where the paper prints {printed_percent:g} %."


def _dispatch(paper: Paper, found: Recomputed, excess: float) -> Iterator[str]:
    cause = (
        "which their rounding to two decimals can explain"
        if abs(excess) <= found.others["rounding_per_h"]
        else "too much for rounding, which suggests other cost data or a misprint"
    )
    side = "more" if excess > 0 else "less"
    yield f"The printed outputs cost {paper.amount(abs(excess))} {side} than printed, {cause}."
    if any(violation.kind != "balance" for violation in found.violations):
        yield f"As printed, {_broken(found)}."
    elif not found.feasible:
        surplus_mw = found.others["imbalance_mw"]
        yield (
            f"They supply {abs(surplus_mw):.2f} MW {'more' if surplus_mw > 0 else 'less'} than is needed, which "
            f"rounding {'can' if abs(surplus_mw) <= found.others['rounding_mw'] else 'alone cannot'} explain."
        )


def _investment(paper: Paper, printed: float, total: float, generation: float) -> str:
    return (
        f"With the printed devices, generation costs {paper.amount(generation)} and investment at the stated prices "
        f"{paper.shown(total - generation)}. The printed total leaves {paper.shown(printed - generation)} for it."
    )


def _feeder_figures(opening: str, claim: Claim, found: Recomputed) -> Iterator[str]:
    unequal = [
        f"{words} is {found.others[name]:{style}} (printed {claim.others[name]:{style}})"
        for name, (words, style) in _FEEDER_FIGURES.items()
        if name in claim.others and format(found.others[name], style) != format(claim.others[name], style)
    ]
    if unequal:
        yield f"{opening}, {listed(unequal)}."
