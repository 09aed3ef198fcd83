"""Reactive dispatch for the optimizers. A candidate holds a position for each stepped control, else its setting."""

import numpy as np

from gridbee.flow.batch import BatchFlow, Setting
from gridbee.flow.limits import Limits
from gridbee.model.grid import BASE_MVA
from gridbee.model.types import Floats
from gridbee.optimizers.seam import Kind, Landscape, Population, Space, Vector
from gridbee.problems.reactive.controls import ReactiveControls
from gridbee.problems.reactive.moves import GuidedMoves


class ReactiveSearch:
    def __init__(self, controls: ReactiveControls, voltage_weight: float) -> None:
        self._controls, self._voltage_weight = controls, voltage_weight
        self._limits = Limits.of(controls.circuit)
        self._shunt_nodes, self._node_of_shunt = np.unique(controls.shunt_nodes, return_inverse=True)
        self._flow = BatchFlow(
            controls.circuit,
            [
                (Setting.V_PU, controls.v_nodes),
                (Setting.RATIO, controls.tap_links),
                (Setting.SHUNT_PU, self._shunt_nodes),
            ],
        )
        stepped = controls.stepped
        self._origin, self._unit = np.where(stepped, controls.lower, 0), np.where(stepped, controls.step, 1)
        self.space = Space(
            lower=np.where(stepped, 0, controls.lower),
            upper=np.where(stepped, controls.last_position, controls.upper),
            kinds=np.where(stepped, Kind.INTEGER, Kind.CONTINUOUS),
        )
        self.evaluate(self._start())

    def landscape(self, guided: bool) -> Landscape:
        moves = GuidedMoves(self._controls, self.space) if guided else None
        return Landscape(self.space, self.evaluate, moves, self._start())

    def settings(self, candidates: Population) -> Floats:
        return self._origin + self._unit * candidates

    def evaluate(self, population: Population) -> tuple[Vector, Vector]:
        """Loss in MW plus the weighted voltage deviation, and the violation."""
        objective, violation = np.empty((2, len(population)))
        for rows in self._flow.chunks(len(population)):
            flows = self._flow.solve(self._flow_values(self.settings(population[rows])))
            loss, deviation, violation[rows] = flows.measure(self._limits)
            objective[rows] = BASE_MVA * loss + (self._voltage_weight * deviation if self._voltage_weight else 0)
        return objective, violation

    def _flow_values(self, settings: Floats) -> Floats:
        """The settings, with the shunts summed for each node, since coupled buses may each have one."""
        shunts = self._controls.shunts
        shunt_pu = np.tile(self._controls.fixed_shunt_pu[self._shunt_nodes, None], len(settings))
        np.add.at(shunt_pu, self._node_of_shunt, settings[:, shunts].T / BASE_MVA)
        return np.concatenate([settings[:, : shunts.start], shunt_pu.T], axis=1)

    def _start(self) -> Population:
        present = (self._controls.nearest_allowed(self._controls.present) - self._origin) / self._unit
        return np.where(self._controls.stepped, np.round(present), present)[None]
