"""Gridbee: power-system optimization that is verified, and says how far it can be from the optimum."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Each name is imported when first used, so that `gridbee --help` does not wait for the solvers.
_HOMES = {
    "InputError": "gridbee.model.errors",
    "Result": "gridbee.model.result",
    "load": "gridbee.files.cases",
    "cases": "gridbee.files.cases",
    "power_flow": "gridbee.studies.flow",
    "solve": "gridbee.studies.solve",
    "check": "gridbee.studies.solve",
    "save_run": "gridbee.studies.saved_run",
    "open_run": "gridbee.studies.saved_run",
    "export": "gridbee.studies.export",
    "report": "gridbee.studies.export",
    "switching_plan": "gridbee.problems.reconfiguration.decisions.plan",
    "pareto_front": "gridbee.problems.reconfiguration.decisions.trade_offs",
    "loss_by_operations": "gridbee.problems.reconfiguration.decisions.trade_offs",
    "restoration_table": "gridbee.problems.reconfiguration.decisions.restoration",
    "compare": "gridbee.studies.comparison.compare",
    "reproduce": "gridbee.papers.reproduce",
    "screen": "gridbee.studies.screen",
    "sweep": "gridbee.studies.sweep",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridbee' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
