"""A comparison as tables: to read, for a spreadsheet, and for LaTeX."""

import csv
import io
from collections.abc import Iterable, Sequence

from gridbee.studies.comparison.results import HIT_TOLERANCE, Comparison, figure

_STATISTICS = ("best", "mean", "median", "worst", "std")
_LATEX = str.maketrans(
    {mark: "\\" + mark for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\n": " ", "\r": " "}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def summary_table(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    """A header and rows of text, best method first."""
    header = ["Method", *map(str.capitalize, _STATISTICS), "Feasible", f"Within {100 * HIT_TOLERANCE:g} %", "Seconds"]
    rows = []
    for method in comparison.ranking:
        summary = comparison.methods[method]
        shares = (f"{100 * share:.0f} %" for share in (summary.feasible_share, summary.hit_share))
        rows.append(
            [method, *(figure(getattr(summary, name)) for name in _STATISTICS), *shares, f"{summary.mean_seconds:.3f}"]
        )
    return header, rows


def pairs_table(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    rows = [
        [
            test.first,
            test.second,
            f"{test.p_holm:.2g}",
            f"{test.first} is better" if test.is_significant else "cannot tell",
        ]
        for test in comparison.tests
    ]
    return ["Method", "Against", "p (Holm)", "Finding"], rows


def summary_csv(comparison: Comparison) -> str:
    names = (*_STATISTICS, "feasible_share", "hit_share", "mean_seconds")
    conditions = {
        "unit": comparison.unit,
        "trials": comparison.trials,
        "budget": comparison.budget,
        "moves": comparison.moves,
    }
    rows = (
        [method, *(getattr(comparison.methods[method], name) for name in names), *conditions.values()]
        for method in comparison.ranking
    )
    return _csv(["method", *names, *conditions], rows)


def trials_csv(comparison: Comparison) -> str:
    rows = (
        [method, number, seed, objective, comparison.budget, comparison.moves]
        for method, summary in comparison.methods.items()
        for number, (seed, objective) in enumerate(zip(summary.seeds, summary.objectives, strict=True), start=1)
    )
    return _csv(["method", "trial", "seed", "objective", "budget", "moves"], rows)


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()


def summary_latex(comparison: Comparison) -> str:
    """A table that needs no package."""
    header, rows = summary_table(comparison)
    caption = comparison.conditions + (f"; objective in {comparison.unit}." if comparison.unit else ".")
    if comparison.target is not None:
        caption += f" The {comparison.target.label} is {figure(comparison.target.objective)}."
    head, *body = (" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in (header, *rows))
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{caption.translate(_LATEX)}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        *(r"\hline", head, r"\hline", *body, r"\hline"),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
