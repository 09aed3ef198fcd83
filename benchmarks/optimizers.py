"""Every optimizer with both kinds of move: the mean distance from the proven optimum, and the time of a run."""

import gridbee
from gridbee.optimizers.registry import OPTIMIZERS

# Problem, case, budget, trials.
STUDIES = (
    ("dispatch", "ed40", 50_000, 10),
    ("dispatch", "ed15", 5_000, 10),
    ("reconfiguration", "feeder33", 5_000, 10),
)


def main() -> None:
    for problem, case, budget, trials in STUDIES:
        print(f"\n{case}, {trials} trials of {budget:,}: mean % above the optimum, hits within 0.01 %, seconds")
        guided, plain = (
            gridbee.compare(
                problem, case, methods=list(OPTIMIZERS), trials=trials, budget=budget, moves=moves, workers=1
            )
            for moves in ("guided", "plain")
        )
        print(f"{'':14}{'guided':>22}{'plain':>22}")
        for method in OPTIMIZERS:
            cells = []
            for comparison in (guided, plain):
                row = comparison.methods[method]
                excess = 100 * (row.mean / comparison.target.objective - 1)
                cells.append(f"{max(0, excess):11.4f}{round(row.hit_share * trials):4}{row.mean_seconds:7.2f}")
            print(f"{method:14}{''.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
