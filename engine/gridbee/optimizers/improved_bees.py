"""Bees with adaptive patches and abandoned sites: Lenin and others, section V, after Yuce and others.

Each site counts its iterations without improvement, k. Its patch is (equations 17 to 19)

    ngh                                    for k <= rep_nshr
    ngh * (1 - (k - rep_nshr) * sc / 100)  for k <= rep_nenh
    ngh * (1 + (k - rep_nenh) * sc / 100)  for k <= rep_naban

and after that the site is abandoned for a new scout. The runner remembers the best of them.
The paper gives no values: the defaults here are our own tuning.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridbee.optimizers.bees import BeesSettings, Colony
from gridbee.optimizers.interface import Vector
from gridbee.optimizers.search import Search
from gridbee.optimizers.settings import MAX_ITERATIONS, ParameterError, guided_share_setting, setting


@dataclass(frozen=True)
class ImprovedBeesSettings(BeesSettings):
    guided_share: float = guided_share_setting(0.9)
    sc: float = setting(4.9, 0, 100, "Change of the patch in each unsuccessful iteration, in percent of ngh")
    rep_nshr: int = setting(0, 0, MAX_ITERATIONS, "Iterations without improvement before a patch shrinks")
    rep_nenh: int = setting(20, 0, MAX_ITERATIONS, "Iterations without improvement before a patch grows")
    rep_naban: int = setting(60, 0, MAX_ITERATIONS, "Iterations without improvement before a site is abandoned")

    def validate(self) -> None:
        super().validate()
        self.require_order("rep_nshr", "rep_nenh", "rep_naban")
        if (self.rep_nenh - self.rep_nshr) * self.sc > 100:
            raise ParameterError(
                "(rep_nenh - rep_nshr) * sc is above 100: the patch would shrink to less than nothing."
            )


def patch_factor(idle: NDArray[np.int64], settings: ImprovedBeesSettings) -> Vector:
    """The size of a patch as a multiple of ngh, after this many iterations without improvement."""
    shrunk = -np.maximum(idle - settings.rep_nshr, 0)
    return 1 + np.where(idle <= settings.rep_nenh, shrunk, idle - settings.rep_nenh) * (settings.sc / 100)


def improved_bees(search: Search, settings: ImprovedBeesSettings) -> None:
    colony = Colony(search, settings)
    reach = search.reach(settings.ngh)
    idle = np.zeros(settings.n, dtype=np.int64)
    while True:
        idle = idle[colony.choose_sites()]
        gained = colony.forage(patch_factor(idle, settings)[colony.site_of_recruit, None] * reach)
        idle[: settings.m] = np.where(gained, 0, idle[: settings.m] + 1)
        idle[settings.m :] = 0

        abandoned = np.flatnonzero(idle > settings.rep_naban)
        if len(abandoned):
            scouts = search.scouts(len(abandoned))
            colony.costs[abandoned] = search.score(scouts)
            colony.bees[abandoned], idle[abandoned] = scouts, 0
