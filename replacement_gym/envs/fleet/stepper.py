"""One step of one fleet in plain Python: its states are too many to remember."""

from bisect import bisect_right
from itertools import accumulate, compress
from operator import getitem
from typing import TYPE_CHECKING, Any

import numpy as np

from replacement_gym.envs.fleet.wear import MachineWear
from replacement_gym.mdp.arrays import cumulative
from replacement_gym.mdp.stepper import State, Stepper

if TYPE_CHECKING:
    from replacement_gym.envs.fleet.model import Fleet


class FleetStepper(Stepper):
    def __init__(self, fleet: "Fleet", wear: MachineWear) -> None:
        self._fleet = fleet
        self._coupling = wear.coupling
        self._thresholds = cumulative(wear.rows).tolist()
        self._running = fleet.operating_cost.tolist()
        self._prices = fleet.replacement_cost.tolist()
        self._machines = range(fleet.n_machines)
        self._unseen = [0] * fleet.n_machines
        self._feasible = fleet.feasible(np.zeros((1, len(fleet.fields)), dtype=np.int64))[0]
        self._feasible = self._feasible.astype(np.int8)

    def mask(self, state: State) -> np.ndarray:
        return self._feasible

    def step(self, state: State, action: Any, rng: np.random.Generator) -> tuple[State, float, Any]:
        fleet, n = self._fleet, self._fleet.n_machines
        levels = list(state[:n])
        if fleet.joint_actions:
            replaced = [machine for machine in self._machines if action >> (n - 1 - machine) & 1]
        else:
            replaced = list(compress(self._machines, action))
        if len(replaced) > fleet.crew:
            replaced = sorted(replaced, key=levels.__getitem__, reverse=True)[: fleet.crew]
            action = self._replacing(replaced)

        cost = fleet.setup_cost if replaced else 0.0
        for machine in replaced:
            cost += self._prices[machine]
            levels[machine] = 0
        cost += sum(map(getitem, self._running, levels))
        if fleet.downtime_cost and n - levels.count(fleet.n_levels - 1) < fleet.min_working:
            cost += fleet.downtime_cost

        rows = map(getitem, map(getitem, self._thresholds, self._seen(levels)), levels)
        reached = list(map(bisect_right, rows, rng.random(n).tolist()))
        if not fleet.immediate:
            for machine in replaced:
                reached[machine] = 0
        if fleet.horizon is not None:
            reached.append(state[n] + 1)
        return tuple(reached), 0.0 - cost, action

    def _seen(self, levels: list[int]) -> list[int]:
        if self._coupling is None or len(levels) == 1:
            return self._unseen
        if self._coupling == "upstream":
            return list(accumulate(levels[:-1], max, initial=0))
        *_, second, worst = sorted(levels)
        seen = [worst] * len(levels)
        seen[levels.index(worst)] = second
        return seen

    def _replacing(self, machines: list[int]) -> Any:
        if self._fleet.joint_actions:
            return sum(1 << (len(self._machines) - 1 - machine) for machine in machines)
        bits = self._unseen.copy()
        for machine in machines:
            bits[machine] = 1
        return tuple(bits)
