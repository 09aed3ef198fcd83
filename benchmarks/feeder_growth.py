"""Time and memory of `auto` on copies of feeder136 that are tied together, each size in a process of its own."""

import resource
import subprocess
import sys
import time

import gridbee
from gridbee.model.grid import Grid
from gridbee.network.verification.stacking import stacked
from gridbee.problems.reconfiguration.ties import Tie, with_ties

COPIES = (1, 10, 74)
OPTIMUM_KW = 280.1932
TIED_BUSES = ((62, 117), (85, 38))  # far ends of one copy, to far ends of the next


def tied_copies(copies: int) -> Grid:
    ties = tuple(
        Tie(from_bus=136 * copy + one, to_bus=136 * (copy + 1) + other, r_ohm=0.5, x_ohm=0.3)
        for copy in range(copies - 1)
        for one, other in TIED_BUSES
    )
    return with_ties(stacked([gridbee.load("feeder136")] * copies), ties)


def score(copies: int) -> None:
    started = time.perf_counter()
    grid = tied_copies(copies)
    result = gridbee.solve("reconfiguration", grid)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{len(grid.buses):6} buses: {result.objective:10.2f} kW against {copies * OPTIMUM_KW:10.2f} apart, "
        f"verified {result.verified}, search {result.seconds:5.1f} s, "
        f"in all {time.perf_counter() - started:5.1f} s, {peak_mb:.0f} MB"
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        score(int(sys.argv[1]))
    else:
        for count in COPIES:
            subprocess.run([sys.executable, __file__, str(count)], check=True)
