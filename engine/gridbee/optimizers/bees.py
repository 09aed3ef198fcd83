"""The Bees Algorithm of Pham and others (2005).

1. Send out n scouts.
2. Choose the m best sites, of which e are elite.
3. Recruit nep bees to the patch around each elite site, and nsp to each other one.
4. Keep the fittest bee of each patch.
5. Send the other n - m bees scouting anew, and go to 2.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridbee.optimizers.interface import Population, Vector
from gridbee.optimizers.search import Search
from gridbee.optimizers.settings import MAX_MEMBERS, ParameterError, Settings, guided_share_setting, setting

MAX_RECRUITS = 5 * MAX_MEMBERS


@dataclass(frozen=True)
class BeesSettings(Settings):
    n: int = setting(20, 1, MAX_MEMBERS, "Scout bees")
    m: int = setting(8, 1, MAX_MEMBERS, "Sites chosen for a search of their patch")
    e: int = setting(2, 0, MAX_MEMBERS, "Elite sites among the chosen")
    nep: int = setting(24, 1, MAX_MEMBERS, "Bees recruited to each elite site")
    nsp: int = setting(8, 1, MAX_MEMBERS, "Bees recruited to each other chosen site")
    ngh: float = setting(0.02, 1e-9, 10**6, "Patch size: below 1 a share of each variable's range, otherwise steps")
    guided_share: float = guided_share_setting(1.0)

    def validate(self) -> None:
        self.require_order("e", "m", "n")
        if (recruits := self.e * self.nep + (self.m - self.e) * self.nsp) > MAX_RECRUITS:
            raise ParameterError(f"e*nep + (m - e)*nsp is {recruits:,} bees at once; the limit is {MAX_RECRUITS:,}.")


class Colony:
    """The n bees, best first, so that the first m are the chosen sites."""

    def __init__(self, search: Search, settings: BeesSettings) -> None:
        self._search, self._settings = search, settings
        recruits = np.where(np.arange(settings.m) < settings.e, settings.nep, settings.nsp)
        self.site_of_recruit = np.repeat(np.arange(settings.m), recruits)
        self._first_recruit = np.cumsum(recruits) - recruits
        self.bees = search.first_population(settings.n)
        self.costs = search.score(self.bees)

    def choose_sites(self) -> NDArray[np.intp]:
        """Rank the bees, and return the row that each had before."""
        order = self.costs.argsort(kind="stable")
        self.bees, self.costs = self.bees[order], self.costs[order]
        return order

    def forage(self, reach: Vector | Population) -> NDArray[np.bool_]:
        """Search every patch and send out new scouts, in one batch. Returns which sites improved."""
        search, n, m = self._search, self._settings.n, self._settings.m
        recruits = search.steps(self.bees[self.site_of_recruit], reach, self._settings.guided_share)
        flown = np.concatenate((recruits, search.scouts(n - m)))
        costs = search.score(flown)

        fittest = np.lexsort((costs[: len(recruits)], self.site_of_recruit))[self._first_recruit]
        gained = costs[fittest] < self.costs[:m]
        # A site also moves on a tie, so that it can cross a plateau.
        moved = np.flatnonzero(costs[fittest] <= self.costs[:m])
        self.bees[moved], self.costs[moved] = flown[fittest[moved]], costs[fittest[moved]]
        self.bees[m:], self.costs[m:] = flown[len(recruits) :], costs[len(recruits) :]
        return gained


def bees(search: Search, settings: BeesSettings) -> None:
    colony = Colony(search, settings)
    reach = search.reach(settings.ngh)
    while True:
        colony.choose_sites()
        colony.forage(reach)
