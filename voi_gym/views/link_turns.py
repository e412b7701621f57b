"""The default turn view, for a problem in which each target uses one of its L links in a QI."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..compiler.jit import call_bound, inline, lean_kernel
from ..compiler.notice import announced
from ..model.observation import clamp
from ..model.types import Array
from ..scenario.scenario import Scenario
from .link_features import REACHABLE, SAVING, LinkFeatures
from .rows import write_row
from .turns import INPUT_LIMIT, LEAST, OFFERED, PASS, Turns, half_log


class TurnColumns(NamedTuple):
    """The last columns of the turn view outside tracking, where each link has a row, in the order of the links.

    A pick takes all links of its target off the offer, and a pass takes off all. A link that is not on offer is still
    described, but counts as saving nothing here. So does one whose saving is negative.

    Attributes:
        saving_over_best: The logarithm of the packet's expected saving, over the highest on offer.
        saving_over_mean: The same, over the mean of all links.
        slots_left: The logarithm of the turns that are left, with this one.
        picked: 1 if the link was picked in this QI.
    """

    saving_over_best: float
    saving_over_mean: float
    slots_left: float
    picked: float


class _Scaling(NamedTuple):
    """Which features are shown, and what brings each near ±1."""

    columns: Array
    centres: Array
    scales: Array


class _Decisions(NamedTuple):
    """The state of the episodes' decisions between their turns."""

    fixed: Array  # (E, links, …) the columns that no turn changes
    saving: Array  # (E, links)
    offered: Array  # (E, links)
    chosen: Array  # (E, links)
    slots_left: Array  # (E,)


@announced("the turn view")
@lean_kernel
def _begin(table: Array, scaling: _Scaling, slots: int, episodes: Array, decisions: _Decisions) -> None:
    for episode in episodes:
        decisions.slots_left[episode] = slots
        for link, features in enumerate(table[episode]):
            decisions.offered[episode, link] = features[REACHABLE]
            decisions.saving[episode, link] = features[SAVING]
            decisions.chosen[episode, link] = 0
            for at, column in enumerate(scaling.columns):
                scaled = (features[column] - scaling.centres[at]) * scaling.scales[at]
                decisions.fixed[episode, link, at] = clamp(scaled, INPUT_LIMIT)


@inline
def _saving_on_offer(decisions: _Decisions, episode: int, link: int) -> float:
    return (max(decisions.saving[episode, link], 0.0) if decisions.offered[episode, link] else 0.0) + LEAST


@announced("the turn view")
@lean_kernel
def _fill_rows(decisions: _Decisions, rows: Array) -> None:
    count, links, width = decisions.fixed.shape
    for episode in range(count):
        best = LEAST
        total = 0.0
        for link in range(links):
            best = max(best, _saving_on_offer(decisions, episode, link))
            total += _saving_on_offer(decisions, episode, link)
        slots_left = half_log(decisions.slots_left[episode])
        for link in range(links):
            row = rows[episode, link]
            row[OFFERED] = decisions.offered[episode, link]
            for at in range(width):
                row[1 + at] = decisions.fixed[episode, link, at]
            saving = _saving_on_offer(decisions, episode, link)
            of_turn = TurnColumns(
                saving_over_best=clamp(2 * half_log(saving / best), INPUT_LIMIT),
                saving_over_mean=clamp(2 * half_log(saving / (total / links)), INPUT_LIMIT),
                slots_left=slots_left,
                picked=float(decisions.chosen[episode, link]),
            )
            write_row(row[1 + width :], of_turn)


@lean_kernel
def _take(choices: Array, alternatives: int, offered: Array, chosen: Array, slots_left: Array) -> None:
    """A pick takes all links of its target off the offer. A pass takes all links off, as the last slot does."""
    for episode, choice in enumerate(choices):
        link = choice - 1
        is_pick = choice != PASS and offered[episode, link]
        slots_left[episode] -= 1
        if is_pick:
            chosen[episode, link] = 1
            first = link - link % alternatives
            offered[episode, first : first + alternatives] = False
        if not is_pick or slots_left[episode] == 0:
            offered[episode] = False


class LinkTurns(Turns):
    """A turn view with a row for each link. All reachable links of targets that are not yet picked are on offer.

    After a pass, none is. A link that is not on offer is still described.

    Attributes:
        scaled: The features that a row shows, each with a centre and a scale that bring it near ±1.
    """

    scaled: Mapping[str, tuple[float, float]] = MappingProxyType(
        {
            "stake": (0.0, 0.5),
            "price": (0.0, 1.0),
            "chance": (0.6, 4.0),
            "charge": (0.5, 3.0),
            "progress": (0.5, 2.0),
        }
    )

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.inputs = (*self.scaled, *TurnColumns._fields[:-1])
        self.columns = ("offered", *self.inputs, "picked")
        self._features = self.make_features()
        self.cost_unit = self._features.cost_unit
        centres, scales = zip(*self.scaled.values(), strict=True)
        self._scaling = _Scaling(self._features.indices(tuple(self.scaled)), np.array(centres), np.array(scales))

    def make_features(self) -> LinkFeatures:
        """Make what works out the features. A problem that shows others replaces this method and ``scaled``."""
        return LinkFeatures(self.decoder)

    @property
    def candidates(self) -> int:
        return self.decoder.links

    def allocate(self, count: int) -> None:
        super().allocate(count)
        self._fixed = np.empty((*self.offered.shape, len(self.scaled)), np.float32)
        self._saving = np.empty(self.offered.shape)

    def _decisions(self) -> _Decisions:
        return _Decisions(self._fixed, self._saving, self.offered, self.chosen, self.slots_left)

    def begin(self, observations: Array, episodes: Array) -> None:
        table = self._features.table(observations)
        call_bound(_begin, 0, table, self._scaling, self.decoder.model.objective.slots, episodes, self._decisions())

    def fill_rows(self, rows: Array) -> None:
        call_bound(_fill_rows, 0, self._decisions(), rows)

    def take(self, choices: Array) -> None:
        _take(choices, self.decoder.model.site.links, self.offered, self.chosen, self.slots_left)

    def nearest(self, links: Array) -> Array:
        """Pick the first of the links that is on offer, or else pass."""
        wanted = self.offered & (links > 0)
        return np.where(wanted.any(axis=1), 1 + wanted.argmax(axis=1), PASS)
