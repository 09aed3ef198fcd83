"""A nonlinear program made of named blocks, solved by IPOPT through casadi."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from gridbee.model.types import Flags, Floats, Ints
from gridbee.network.opf import ipopt

Expression: TypeAlias = Any
"""A casadi column, or numbers that stand in for one."""
Bounds: TypeAlias = tuple[Floats, Floats]

_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")
NEGLIGIBLE_GIVE = 1e-7
LARGE_FROM = 1500
"""Variables. Below it the expressions are expanded into scalar ones: quicker to evaluate, and far slower to build."""


def pick(column: Expression, rows: Ints) -> Expression:
    """`column[rows]`, as a column even when it has one row or none."""
    return column[rows.tolist(), 0]


def scatter(column: Expression, rows: Ints, size: int) -> Expression:
    """A column of that size, with each entry added at its row."""
    places = ca.Sparsity.triplet(size, len(rows), rows.tolist(), list(range(len(rows))))
    return ca.densify(ca.mtimes(ca.DM(places, 1), column))


@dataclass
class _Blocks:
    """Named columns, end to end."""

    rows: dict[str, slice] = field(default_factory=dict)
    columns: list[Expression] = field(default_factory=list)
    size: int = 0

    def add(self, name: str, column: Expression) -> None:
        self.rows[name] = slice(self.size, self.size + column.shape[0])
        self.columns.append(column)
        self.size += column.shape[0]

    def join(self, values: Mapping[str, Floats | float]) -> Floats:
        joined = np.empty(self.size)
        for name, rows in self.rows.items():
            joined[rows] = values[name]
        return joined

    def split(self, joined: Any) -> dict[str, Floats]:
        values = joined.full().ravel()
        return {name: values[rows] for name, rows in self.rows.items()}


@dataclass(frozen=True, eq=False)
class Point:
    """Where IPOPT stopped. Unless it `converged`, the figures are no solution of anything."""

    converged: bool
    status: str
    objective: float
    values: dict[str, Floats]
    bound_prices: dict[str, Floats]  # the objective's fall for each unit by which a variable's bound rises
    prices: dict[str, Floats]  # the same for each constraint
    excess: float  # the weighted sum of what the limits give

    @property
    def infeasible(self) -> bool:
        """IPOPT found that the constraints cannot be met nearby, which is not a numerical failure."""
        return self.status == "infeasible problem detected"

    @property
    def meets_limits(self) -> bool:
        return self.converged and self.excess == 0


class Program:
    """In a `soft` program every limit may give, and `excess` is the weighted sum of what does."""

    def __init__(self, soft: bool = False) -> None:
        self.soft = soft
        self.excess: Expression = ca.MX(0)
        self._variables, self._constraints, self._parameters = _Blocks(), _Blocks(), _Blocks()
        self._lower: dict[str, Floats | float] = {}
        self._upper: dict[str, Floats | float] = {}
        self._start: dict[str, Floats] = {}
        self._excess_weights: dict[str, float] = {}
        self._defaults: dict[str, float] = {}
        self._options = dict[str, object](ipopt.USUAL)
        self._casadi = dict[str, object](ipopt.CASADI)
        self._interrupter = ipopt.Interrupter()
        self._solver: Any = None

    def variable(self, name: str, lower: Floats | float, upper: Floats | float, start: Floats) -> Expression:
        symbol = ca.MX.sym(name, len(start))
        self._variables.add(name, symbol)
        self._lower[name], self._upper[name], self._start[name] = lower, upper, np.clip(start, lower, upper)
        return symbol

    def parameter(self, name: str, default: float) -> Expression:
        symbol = ca.MX.sym(name)
        self._parameters.add(name, symbol)
        self._defaults[name] = default
        return symbol

    def constrain(self, name: str, column: Expression, lower: Floats | float, upper: Floats | float) -> None:
        self._constraints.add(name, column)
        self._lower[name], self._upper[name] = lower, upper

    def give(self, name: str, count: int, weight: float) -> Expression:
        """By how much each of so many limits gives: nothing, unless the program is soft."""
        if not self.soft:
            return ca.DM.zeros(count)
        amount = self.variable(f"{name} gives", 0, math.inf, np.zeros(count))
        self._excess_weights[f"{name} gives"] = weight
        self.excess += weight * ca.sum1(amount)
        return amount

    def limit(self, name: str, column: Expression, lower: Floats, upper: Floats, weight: float = 1) -> None:
        """A constraint that may give on either side."""
        rows = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        over, under = self.give(f"{name} above", len(rows), weight), self.give(f"{name} below", len(rows), weight)
        self.constrain(f"{name} limit", pick(column, rows) - over + under, lower[rows], upper[rows])

    def limited_variable(
        self, name: str, lower: Floats, upper: Floats, start: Floats, is_firm: Flags | bool = False
    ) -> Expression:
        """A variable whose bounds are soft in a soft program, except where it `is_firm`."""
        if not self.soft:
            return self.variable(name, lower, upper, start)
        firm_lower, firm_upper = np.where(is_firm, lower, -math.inf), np.where(is_firm, upper, math.inf)
        symbol = self.variable(name, firm_lower, firm_upper, np.clip(start, lower, upper))
        self.limit(name, symbol, np.where(is_firm, -math.inf, lower), np.where(is_firm, math.inf, upper))
        return symbol

    def minimise(self, objective: Expression, once: Mapping[str, object] | None = None) -> None:
        """Complete the program. One that will be solved only `once` is built quickly, with these IPOPT options."""
        equations = {
            "x": ca.vertcat(*self._variables.columns),
            "p": ca.vertcat(*self._parameters.columns),
            "f": ca.densify(objective),
            "g": ca.densify(ca.vertcat(*self._constraints.columns)),
        }
        if is_large := self._variables.size >= LARGE_FROM:
            self._options |= ipopt.LARGE | (ipopt.CAUTIOUS if self.soft else {})
            self._casadi["iteration_callback"] = self._interrupter
        self._options |= once or {}
        options = {"ipopt": self._options, "expand": not (once or is_large)}
        self._solver = ca.nlpsol("first", "ipopt", equations, self._casadi | options)

    @cached_property
    def _warm_solver(self) -> Any:
        return self._solver_with(ipopt.WARM)

    @cached_property
    def _cautious_solver(self) -> Any:
        return self._solver_with(ipopt.CAUTIOUS)

    def _solver_with(self, options: Mapping[str, object]) -> Any:
        """Built on the same derivatives, which are what takes time."""
        names = {"grad_f": "nlp_grad_f", "jac_g": "nlp_jac_g", "hess_lag": "nlp_hess_l"}
        known = {option: self._solver.get_function(name) for option, name in names.items()}
        return ca.nlpsol(
            "other", "ipopt", self._solver.oracle(), self._casadi | known | {"ipopt": {**self._options, **options}}
        )

    def solve(
        self,
        bounds: Mapping[str, Bounds] | None = None,
        parameters: Mapping[str, float] | None = None,
        start: Point | None = None,
        warm: bool = False,
        retry: bool = True,
        is_late: Callable[[], bool] = ipopt.never,
    ) -> Point:
        """Solve with other bounds on some variables. `start` may come from any program that shares names.

        A `warm` start also takes the multipliers, from a nearby solution of this program, and gives up early.
        A numerical failure gets a `retry` with cautious options. A large program stops as soon as it `is_late`.
        """
        self._interrupter.is_late = is_late
        lower = self._lower | {name: pair[0] for name, pair in (bounds or {}).items()}
        upper = self._upper | {name: pair[1] for name, pair in (bounds or {}).items()}
        variables, constraints = self._variables, self._constraints
        given = {
            "x0": variables.join({**self._start, **(start.values if start else {})}),
            "lbx": variables.join(lower),
            "ubx": variables.join(upper),
            "lbg": constraints.join(lower),
            "ubg": constraints.join(upper),
            "p": self._parameters.join(self._defaults | dict(parameters or {})),
        }
        if warm and start:
            given |= {"lam_x0": variables.join(start.bound_prices), "lam_g0": constraints.join(start.prices)}
            return self._run(self._warm_solver, given)
        point = self._run(self._solver, given)
        is_final = point.converged or point.infeasible or not retry or is_late()
        return point if is_final else self._run(self._cautious_solver, given)

    def _run(self, solver: Any, given: Mapping[str, Floats]) -> Point:
        variables, constraints, found = self._variables, self._constraints, solver(**given)
        status, values = solver.stats()["return_status"], variables.split(found["x"])
        # Over thousands of buses, mismatches within the tolerance add up, so the objective is corrected for them.
        is_equation = given["lbg"] == given["ubg"]
        mismatch = found["g"].full().ravel()[is_equation] - given["lbg"][is_equation]
        correction = float(found["lam_g"].full().ravel()[is_equation] @ mismatch) if status in _CONVERGED else 0.0
        return Point(
            converged=status in _CONVERGED,
            status=status.replace("_", " ").lower(),
            objective=float(found["f"]) + correction,
            values=values,
            bound_prices=variables.split(found["lam_x"]),
            prices=constraints.split(found["lam_g"]),
            excess=sum(
                weight * float(values[name].sum(where=values[name] > NEGLIGIBLE_GIVE))
                for name, weight in self._excess_weights.items()
            ),
        )
