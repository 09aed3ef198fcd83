"""Getting a worker ready before the first click."""

from gridbee.files.cases import load
from gridbee.optimizers.clock import Watcher
from gridbee.problems.registry import about, build_problem


def warm_up(problem: str, method: str, watcher: Watcher | None = None) -> None:
    """Import the method's solvers, and compile its kernels or load them from numba's cache."""
    build_problem(problem, load(about(problem).example_case)).warm_up(method)
    if about(problem).checker == "pandapower":
        import pandapower  # noqa: F401
