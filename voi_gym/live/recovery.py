"""When a twin counts a target as lost, and whom it then asks."""

import numpy as np
from scipy.special import chdtri

from ..engine.simulator import Simulator
from ..model.types import Array
from ..scenario.scenario import Scenario
from ..tracking.parts.gate import PATIENCE
from .relocation import relocate

_RARE = 1e-5  # so small a share of good readings surprises an honest filter


def _recent(scenario: Scenario) -> float:
    """The QIs for which a reading is remembered: enough for each sensor to have two turns."""
    return 2 * max(PATIENCE, scenario.num_sensors / scenario.max_connections)


def _can_be_misled(simulator: Simulator) -> bool:
    """A filter on linear sensors cannot settle on a wrong place, so one answer is enough, and a surprise passes."""
    return bool(simulator.decoder.instruments.own_rows.any())


class Recovery:
    """A target is lost after ``PATIENCE`` QIs with surprising readings, or in which too few near the belief answered.

    In the search that follows, the sensors are offered to the agent in turn, and fill the slots that it leaves free.
    It ends once the readings agree on a place, or all sensors have had their turn.

    It holds no simulator, and is handed the twin's. Arrays have a row for each target, and a column for each sensor.
    """

    def __init__(self, simulator: Simulator) -> None:
        links = simulator.scenario.num_targets, simulator.scenario.num_sensors
        self.unplaced = np.zeros(links[0], bool)  # whether the belief says nothing of the position yet
        self.passed = np.ones(1)  # QIs since the last update
        self._doubts = np.zeros(links[0], np.int64)  # QIs of doubt or of search, since all was well
        self._by_belief = np.zeros(1, bool)  # whether this QI's plan took from the belief who is in range
        self._able = np.ones(links, bool)  # who may be asked in a search
        self._tried = np.zeros(links, bool)  # who has been
        self._age = np.full(links, -1.0)  # of the latest reading in QIs, or -1 without a recent one
        self._odd = np.zeros(links, bool)  # whether it was a surprise
        self._reading = np.zeros((*links, simulator.decoder.instruments.sizes.max()))

    def arrays(self) -> dict[str, Array]:
        """All that changes, by name."""
        return {name.lstrip("_"): array for name, array in vars(self).items()}

    @property
    def lost(self) -> Array:
        return self.unplaced | (self._doubts >= PATIENCE)

    def offered(self, simulator: Simulator, near: Array, listed: bool) -> Array:
        """Who is reachable: those ``near`` the belief or ``listed`` by the user, or else those next in a search."""
        self._by_belief[:], self._able[:] = not listed, near if listed else simulator.usable
        self._tried[~(self._able & ~self._tried).any(axis=1)] = False
        return np.where(self.lost[:, None], self._able & ~self._tried, near)

    def fill_slots(self, simulator: Simulator) -> None:
        """An agent that trusts the belief may see no need to ask. A search then takes the slots that are left."""
        request, offered = simulator.batch.targets.request, simulator.batch.targets.reachable.astype(bool)
        free = simulator.scenario.max_connections - np.count_nonzero(offered & (request > 0))
        request.flat[np.flatnonzero(offered & (request == 0) & self.lost[:, None])[: max(free, 0)]] = 1

    def _mask(self, links: Array) -> Array:
        return np.bincount(links, minlength=self._age.size).reshape(self._age.shape) > 0

    def note(self, simulator: Simulator, planned: Array, arrived: Array, readings: Array, squares: Array) -> None:
        """Take in a QI: the numbers of its links, and the whitened readings with their squared innovations."""
        asked, heard = self._mask(planned), self._mask(arrived)
        self._forget_old_readings(simulator.scenario, asked)
        self._keep_readings(simulator, arrived, readings, squares)
        for target, searching in enumerate(self.lost):
            if searching:
                self._doubts[target] += 1
            elif self._is_confirmed(simulator, target, heard[target]):
                self._doubts[target] = 0
            elif self._is_doubtful(simulator, target, asked[target], heard[target]):
                self._doubts[target] += 1
                if self._doubts[target] >= PATIENCE:  # a search begins, and rests on new readings alone
                    self._age[target, ~heard[target]] = -1
        self._tried |= asked | heard
        self._tried[~self.lost] = False
        self._by_belief[:] = False

    def _forget_old_readings(self, scenario: Scenario, asked: Array) -> None:
        self._age[self._age >= 0] += self.passed
        self._age[self._age > _recent(scenario)] = -1
        self._age[asked & ~self.lost[:, None]] = -1  # one that falls silent no longer vouches for the belief
        self._odd[self._age < 0] = False

    def _keep_readings(self, simulator: Simulator, arrived: Array, readings: Array, squares: Array) -> None:
        instruments = simulator.decoder.instruments
        target, sensor = np.divmod(arrived, simulator.scenario.num_sensors)
        self._age[target, sensor] = 0
        self._reading[target, sensor] = readings
        self._odd[target, sensor] = squares > chdtri(instruments.sizes, _RARE)[instruments.kind[sensor]]

    def _has_enough_answers(self, simulator: Simulator, target: int, heard: Array) -> bool:
        if not _can_be_misled(simulator):
            return bool(heard.any())
        return bool((self._age[target] >= 0).sum() > simulator.scenario.position_dimensions)

    def _is_confirmed(self, simulator: Simulator, target: int, heard: Array) -> bool:
        """Whether enough sensors have answered lately, and none of them contradicts the belief."""
        if _can_be_misled(simulator) and self._odd[target].any():
            return False
        return self._has_enough_answers(simulator, target, heard)

    def _is_doubtful(self, simulator: Simulator, target: int, asked: Array, heard: Array) -> bool:
        """Whether this QI brought a surprise, or silence from where the belief expects the target."""
        if _can_be_misled(simulator) and self._odd[target, heard].any():
            return True
        if not self._by_belief[0] or self._has_enough_answers(simulator, target, heard):
            return False
        unanswered = (asked & ~heard).any()
        nobody_near = not simulator.batch.targets.reachable[target].any()
        return bool(unanswered or nobody_near)

    def recover(self, simulator: Simulator) -> Array:
        """Look for each lost target. Returns those whose posteriors were moved."""
        moved = np.zeros(len(self._doubts), bool)
        for target in np.flatnonzero(self.lost & (self._age >= 0).any(axis=1)).tolist():
            sensors, sure = np.flatnonzero(self._age[target] >= 0), False
            readings, ages = self._reading[target, sensors], self._age[target, sensors]
            too_long = self._doubts[target] > PATIENCE + _recent(simulator.scenario)
            final = too_long or not (self._able & ~self._tried)[target].any()
            if final or ages.min() == 0:
                moved[target], sure = relocate(simulator, target, sensors, readings, ages, self.unplaced[target], final)
            if moved[target]:
                self.unplaced[target], self._doubts[target] = False, max(self._doubts[target], PATIENCE)
            if (sure or final) and not self.unplaced[target]:
                self._doubts[target], self._odd[target], self._tried[target] = 0, False, False
        return np.flatnonzero(moved)
