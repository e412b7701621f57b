"""The turn view of tracking."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import call_bound, inline, lean_kernel, routine
from ..compiler.notice import announced
from ..model.filter import copy_matrix
from ..model.links import packets_left
from ..model.types import Array, Situation
from ..scenario.scenario import Scenario
from ..views.decoding import SituationBuffer
from ..views.turns import OFFERED, PASS, Turns
from .candidates import CANDIDATES, Progress, Rules, absorb_link, neediest_list, shortlist
from .decoder import TrackingDecoder
from .information import information_unit
from .model import tracking_of
from .turn_columns import BASIC_INPUTS, COLUMNS, INPUTS, describe_outlooks, describe_qi, describe_sensors

_NONE = -1  # in place of a list, once a decision is complete
_LEAST_CHANCE = 1e-6  # that a precision is multiplied by, so that it stays above 0


class _Decisions(NamedTuple):
    """The state of all episodes' decisions between their turns."""

    progress: Progress  # each of its arrays has a first axis for the episodes
    present: Array  # (E,) the list whose candidates are on offer
    slots_left: Array  # (E,)
    spare: Array  # (E, M) how many more targets each sensor's battery can serve in this QI
    chosen: Array  # (E, N · M)


@inline
def _of_episode(batch: Progress, at: int) -> Progress:
    """Return one episode's part of a batch's progress, as views."""
    return Progress(
        batch.covariance[at],
        batch.candidates[at],
        batch.missing[at],
        batch.picked[at],
        batch.strongest[at],
        batch.reserve[at],
        batch.power[at],
    )


@inline
def _row(rules: Rules, progress: Progress, episode: int, own: int) -> int:
    """Return the row of the situation that holds this list's target."""
    return episode * len(progress.covariance) + own // len(rules.kinds.rows)


@announced("the turn view")
@lean_kernel
def _begin(rules: Rules, situation: Situation, decisions: _Decisions, episodes: Array, spare: Array) -> None:
    """Fill all lists of these episodes with candidates, and find the list of the first turn."""
    for episode in episodes:
        progress = _of_episode(decisions.progress, episode)
        for target, covariance in enumerate(progress.covariance):
            prior = situation.covariance[episode * len(progress.covariance) + target]
            copy_matrix(rules.objective.required, prior, covariance)
        for own in range(len(progress.missing)):
            shortlist(rules, situation, _row(rules, progress, episode, own), own, progress)
        for sensor, packets in enumerate(spare[episode]):
            decisions.spare[episode, sensor] = packets
        decisions.chosen[episode].fill(0)
        decisions.slots_left[episode] = rules.objective.slots
        decisions.present[episode] = neediest_list(rules, progress)


@announced("the turn view")
@lean_kernel
def _fill_rows(
    rules: Rules, situation: Situation, decisions: _Decisions, lists: Array, basic: bool, rows: Array, offered: Array
) -> None:
    """Describe the candidates of one list (E,) in each episode, and mark the places that hold one."""
    for episode, own in enumerate(lists):
        progress = _of_episode(decisions.progress, episode)
        slots_left = decisions.slots_left[episode]
        for place in range(CANDIDATES):
            offered[episode, place] = own != _NONE and progress.candidates[own, place] >= 0
            rows[episode, place, OFFERED] = offered[episode, place]
        if own != _NONE:
            row = _row(rules, progress, episode, own)
            describe_sensors(rules, situation, row, own, progress, slots_left, rows[episode])
            if not basic:
                describe_outlooks(rules, situation, row, own, progress, rows[episode])
        describe_qi(rules, situation.step[_row(rules, progress, episode, 0)], progress, slots_left, rows[episode])


@routine
def _pick(
    rules: Rules, situation: Situation, row: int, own: int, sensor: int, progress: Progress, spare: Array
) -> None:
    """Take a sensor's reading into the belief, and take the sensor off its list. A spent battery leaves all lists."""
    kinds = len(rules.kinds.rows)
    absorb_link(rules, situation, row, sensor, progress.covariance[own // kinds])
    unit = information_unit(rules.objective.required, rules.kinds, own % kinds)
    progress.picked[own] += 1
    progress.strongest[own] = max(progress.strongest[own], situation.precision[row, sensor] * unit)
    progress.power[own] += situation.power[row, sensor]
    spare[sensor] -= 1
    for other in range(len(progress.missing)):
        if other == own or spare[sensor] == 0:
            left = 0
            for at in range(CANDIDATES):
                if progress.candidates[other, at] == sensor:
                    progress.candidates[other, at] = -1
                left += progress.candidates[other, at] >= 0
            if left == 0:
                progress.missing[other] = -math.inf


@lean_kernel
def _take(rules: Rules, situation: Situation, decisions: _Decisions, choices: Array, free_passes: bool) -> None:
    """Carry out each episode's choice, and find the list of its next turn."""
    for episode, own in enumerate(decisions.present):
        progress = _of_episode(decisions.progress, episode)
        is_pick = own != _NONE and choices[episode] != PASS and progress.candidates[own, choices[episode] - 1] >= 0
        if is_pick:
            sensor = progress.candidates[own, choices[episode] - 1]
            target = own // len(rules.kinds.rows)
            decisions.chosen[episode, target * decisions.spare.shape[1] + sensor] = 1
            row = _row(rules, progress, episode, own)
            _pick(rules, situation, row, own, sensor, progress, decisions.spare[episode])
        elif own != _NONE:
            progress.missing[own] = -math.inf
        if is_pick or not free_passes:
            decisions.slots_left[episode] -= 1
        decisions.present[episode] = neediest_list(rules, progress) if decisions.slots_left[episode] > 0 else _NONE


@inline
def _cheapest_with(situation: Situation, row: int, candidates: Array, precision: float) -> int:
    """Return the action for the cheapest candidate with at least this precision, or else for the most precise."""
    best = PASS
    best_key = (math.inf, math.inf)
    for place, sensor in enumerate(candidates):
        if sensor >= 0:
            key = (max(precision - situation.precision[row, sensor], 0.0), situation.power[row, sensor])
            if key < best_key:
                best = 1 + place
                best_key = key
    return best


@routine
def _nearest_in_list(
    rules: Rules, situation: Situation, row: int, own: int, progress: Progress, wanted: Array, chosen: Array
) -> int:
    """Return the action that comes nearest to what is wanted (M,) of a list, of which some sensors are chosen."""
    for place, sensor in enumerate(progress.candidates[own]):
        if sensor >= 0 and wanted[sensor]:
            return 1 + place
    lacking = 0
    lacking_precision = 0.0
    for sensor in range(len(wanted)):
        if situation.kind[row, sensor] == own % len(rules.kinds.rows):
            lacking += wanted[sensor] - chosen[sensor]
            lacking_precision += (wanted[sensor] - chosen[sensor]) * situation.precision[row, sensor]
    if lacking <= 0:
        return PASS
    return _cheapest_with(situation, row, progress.candidates[own], lacking_precision / lacking)


@lean_kernel
def _nearest(rules: Rules, situation: Situation, decisions: _Decisions, wanted: Array, choices: Array) -> None:
    """Write the choices (E,) that come nearest to the wanted links (E, N · M), which are reachable.

    If those need every slot that is left, a pass would waste one. The list on offer gets it, if it is in need.
    """
    sensors = decisions.spare.shape[1]
    for episode, own in enumerate(decisions.present):
        choices[episode] = PASS
        if own == _NONE:
            continue
        progress = _of_episode(decisions.progress, episode)
        row = _row(rules, progress, episode, own)
        first = own // len(rules.kinds.rows) * sensors
        of_target = wanted[episode, first : first + sensors]
        choices[episode] = _nearest_in_list(
            rules, situation, row, own, progress, of_target, decisions.chosen[episode, first:]
        )
        lacking = 0
        for link in range(wanted.shape[1]):
            lacking += wanted[episode, link] - decisions.chosen[episode, link]
        if choices[episode] == PASS and lacking >= decisions.slots_left[episode] and progress.missing[own] > 0:
            unit = information_unit(rules.objective.required, rules.kinds, own % len(rules.kinds.rows))
            choices[episode] = _cheapest_with(situation, row, progress.candidates[own], progress.missing[own] / unit)


class SensorTurns(Turns):
    """In tracking, the candidates come from lists.

    Each kind of each target has a list of up to 12 reachable candidates. The first 9 give most information per watt,
    and the others are the most precise of the rest. In a turn, the open list that misses most information offers its
    candidates. A pick shrinks the belief as if its reading had come, and a pass closes the list. Once all lists are
    closed, nothing is on offer. A sensor's precision is multiplied by its chance of a delivery.

    An expert picks its link if that is offered, or else the cheapest that is as precise. Where it wants nothing of a
    list, it passes, unless that would waste a slot while the list misses information.
    """

    columns = COLUMNS
    decoder: TrackingDecoder

    def __init__(
        self, scenario: Scenario, basic: bool = False, batteries: bool = True, free_passes: bool = False
    ) -> None:
        """Make the view. Only our trained policies change the defaults.

        Args:
            scenario: What is played.
            basic: Leave out the ``OutlookColumns``, and take every packet to arrive.
            batteries: Show the batteries. A policy that was trained without any cannot read them.
            free_passes: A pass uses up no slot, so a QI may take more than C turns.
        """
        super().__init__(scenario)
        model = self.decoder.model
        self.inputs = BASIC_INPUTS if basic else INPUTS
        self.lists = model.site.targets * len(model.kinds.rows)
        self._basic = basic
        self._free_passes = free_passes
        self._buffer = SituationBuffer(self.decoder)
        self._rules = Rules(
            objective=model.objective,
            kinds=model.kinds,
            radio=model.radio if batteries else model.radio._replace(battery_energy=np.inf),
            centre=model.site.centre,
            sensing_range=model.site.sensing_range,
            horizon=model.scales.horizon,
            noise=tracking_of(scenario).process.noise,
        )

    @property
    def candidates(self) -> int:
        return CANDIDATES

    def allocate(self, count: int) -> None:
        super().allocate(count)
        site = self.decoder.model.site
        size = self.decoder.features
        self._progress = Progress(
            np.empty((count, site.targets, size, size)),
            np.empty((count, self.lists, CANDIDATES), np.int64),
            *np.empty((5, count, self.lists)),
        )
        self._present = np.empty(count, np.int64)
        self._spare = np.empty((count, site.links), np.int64)

    def _call(self, kernel: Callable[..., None], *arguments: Any) -> None:
        """Call one of this module's kernels, which all begin with the same arguments."""
        decisions = _Decisions(self._progress, self._present, self.slots_left, self._spare, self.chosen)
        call_bound(kernel, self.decoder.features, self._rules, self._situation, decisions, *arguments)

    def begin(self, observations: Array, episodes: Array) -> None:
        situation = self.decoder.linearised(self._buffer.decode(observations))
        if not self._basic:
            situation = situation._replace(
                precision=situation.precision * np.maximum(situation.delivery, _LEAST_CHANCE)
            )
        self._situation = situation
        self._call(_begin, episodes, packets_left(self.decoder.model, situation))

    def fill_rows(self, rows: Array) -> None:
        self._call(_fill_rows, self._present, self._basic, rows, self.offered)

    def rows_of_list(self, own: int) -> Array:
        """Return the rows (E, candidates, columns) that each episode would show if it were this list's turn."""
        rows = np.zeros((*self.offered.shape, len(self.columns)), np.float32)
        self._call(_fill_rows, np.full(len(rows), own, np.int64), self._basic, rows, np.empty_like(self.offered))
        return rows

    def take(self, choices: Array) -> None:
        self._call(_take, choices, self._free_passes)

    def nearest(self, links: Array) -> Array:
        wanted = ((links > 0) & self._situation.reachable.reshape(links.shape)).astype(np.int8, order="C")
        choices = np.empty(len(links), np.int64)
        self._call(_nearest, wanted, choices)
        return choices
