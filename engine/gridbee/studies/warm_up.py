"""Getting a worker ready before the first click."""

from gridbee.optimizers.clock import Watcher
from gridbee.problems.registry import pose
from gridbee.studies.cases import load

_SMALL_CASES = {"reconfiguration": "feeder16", "dispatch": "ed3", "reactive": "ieee14", "facts": "ieee9"}


def warm_up(problem: str, method: str, watcher: Watcher | None = None) -> None:
    """Import the method's solvers, and compile its kernels or load them from numba's cache."""
    pose(problem, load(_SMALL_CASES[problem])).warm_up(method)
    if problem != "dispatch":
        import pandapower  # noqa: F401
