"""What an optimizer works with: random candidates, steps, and scoring."""

import numpy as np

from gridbee.optimizers.evaluator import Evaluator
from gridbee.optimizers.interface import Kind, Population, SearchProblem, Vector


class Search:
    """One run's random generator and search space. An optimizer loops until `score` raises `BudgetSpent`."""

    def __init__(self, problem: SearchProblem, evaluator: Evaluator, rng: np.random.Generator) -> None:
        space = problem.space
        self.rng = rng
        self.score = evaluator.score
        self.lower, self.upper, self.span = space.lower, space.upper, space.upper - space.lower
        self.whole = space.kinds != Kind.CONTINUOUS
        self.dimensions = len(space)
        self._evaluator = evaluator
        self._start = problem.start
        self._guided_moves = problem.guided_moves
        self._choice = space.kinds == Kind.CHOICE
        self._any_whole, self._any_choice = bool(self.whole.any()), bool(self._choice.any())
        # However small the patch is, about one integer variable takes a step.
        self._min_reach = self.whole * min(1.0, 2 / max(1, self.whole.sum()))

    @property
    def guided(self) -> bool:
        return self._guided_moves is not None

    @property
    def spent_share(self) -> float:
        return self._evaluator.spent_share

    def scouts(self, count: int) -> Population:
        """Candidates drawn uniformly from the space."""
        offsets = self.rng.random((count, self.dimensions)) * (self.span + self.whole)
        return self.lower + (np.floor(offsets, out=offsets, where=self.whole) if self._any_whole else offsets)

    def first_population(self, count: int) -> Population:
        """The problem's own starting points, filled up with random candidates."""
        population = self.scouts(count)
        if self._start is not None:
            population[: len(self._start)] = self._start[:count]
        return population

    def snap(self, points: Population) -> Population:
        """Clip points to the bounds. Integers are rounded up or down at random, so that short steps have an effect."""
        if self._any_whole:
            points = np.where(self.whole, np.floor(points + self.rng.random(points.shape)), points)
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def reach(self, size: float) -> Vector:
        """Half the width of a patch.

        A size below 1 is a share of each range. A larger one is in the variable's units.
        """
        return size * self.span if size < 1 else np.minimum(size, self.span)

    def plain_steps(self, centres: Population, reach: Vector | Population, variables: float = np.inf) -> Population:
        """Draw a neighbour uniformly from the patch around each row, changing about the given number of variables."""
        steps = self.rng.uniform(-1, 1, centres.shape)
        if variables < self.dimensions:
            draws = self.rng.random(centres.shape)
            moving = (draws < variables / self.dimensions) | (draws == draws.min(axis=1, keepdims=True))
            steps *= moving * np.maximum(reach, 1.5 * self.whole)
        else:
            steps *= np.maximum(reach, self._min_reach)
        points = centres + steps
        if self._any_choice:  # Choices have no order, so a step wraps around the list.
            rounded = np.floor(points + self.rng.random(points.shape))
            points = np.where(self._choice, self.lower + (rounded - self.lower) % (self.span + 1), points)
        return self.snap(points)

    def guided_steps(self, centres: Population) -> Population:
        """Apply the problem's own move to each row."""
        if self._guided_moves is None or not len(centres):
            return centres
        return np.ascontiguousarray(self._guided_moves(centres, self.rng), dtype=np.float64)

    def steps(
        self, centres: Population, reach: Vector | Population, guided_share: float, variables: float = np.inf
    ) -> Population:
        """Make a neighbour of each row. A share of them use the problem's guided moves, and the rest plain steps."""
        if not self.guided or guided_share == 0:
            return self.plain_steps(centres, reach, variables)
        if guided_share == 1:
            return self.guided_steps(centres)
        neighbours = self.plain_steps(centres, reach, variables)
        own = self.rng.random(len(centres)) < guided_share
        neighbours[own] = self.guided_steps(centres[own])
        return neighbours

    def refine_best(self, members: Population, costs: Vector, guided_share: float) -> None:
        """Spend a share of a generation on guided steps around the best member, which improves in place."""
        count = round(len(members) * guided_share / (1 - guided_share)) if self.guided else 0
        if count == 0:
            return
        best = costs.argmin()
        neighbours = self.guided_steps(np.tile(members[best], (count, 1)))
        neighbour_costs = self.score(neighbours)
        winner = neighbour_costs.argmin()
        if neighbour_costs[winner] <= costs[best]:
            members[best], costs[best] = neighbours[winner], neighbour_costs[winner]
