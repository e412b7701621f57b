"""Reading the observations of a problem in which one agent polls: it sees every belief, and chooses the links."""

from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from ..compiler.jit import call_bound
from ..model.links import expected_costs
from ..model.observation import decode
from ..model.types import Array, Situation
from ..problems import problem_of
from ..scenario.scenario import Scenario
from .actions import action_masks, takes_bits
from .decoder import AS_GIVEN, Decoder, Unpacked, decoder_for
from .layout import BATTERIES, DELIVERY, Layout, with_layout

_NO_LAYOUTS = np.empty((0, 0), np.float32)


class LinkDecoder(Decoder):
    """The decoder of the flat observation, whose action has a 0 or 1 for each link.

    Attributes:
        features: K, the size of a target's state.
        unavoidable_cost: What a QI costs beyond the power and the variances in a ``situation``.
        one_packet_per_target: Whether a target sends at most one packet in a QI, so that its links are alternatives.
        links_can_clash: Whether some links of different targets exclude each other, beyond sharing the slots.
        shows_beliefs: Whether a situation has the beliefs and the sensors. Without them, it has the reachable links.
        shows_ages: Whether the observation tells the QIs since each target's last packet.
    """

    action_meaning = "a 0 or 1 for each link"
    unavoidable_cost = 0.0
    one_packet_per_target = True
    links_can_clash = False
    shows_beliefs = True
    shows_ages = False

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.size = self.blocks.size
        self.features = len(self.model.objective.required)

    def layout(self) -> Layout:
        scenario = self.scenario
        return {
            "problem": problem_of(scenario).name,
            "num_sensors": scenario.num_sensors,
            "num_targets": scenario.num_targets,
            "features": len(scenario.required_variance),
            "sensor_kinds": [kind.name for kind in scenario.sensor_kinds],
            "plants": self.shows_ages,  # all that tells the problems apart in spaces up to version 0.5.0
            BATTERIES: "charge" in self.blocks,
            DELIVERY: "delivery" in self.blocks,
        }

    def observation_space(self) -> gym.spaces.Box:
        return with_layout(gym.spaces.Box(*self.blocks.bounds(), dtype=np.float32), self.layout())

    def action_space(self) -> gym.Space[Any]:
        return gym.spaces.MultiBinary(self.links)

    def acts_in(self, space: gym.Space[Any]) -> bool:
        return takes_bits(space, self.links)

    def action_masks(self, reachable: Array) -> Array:
        return action_masks(reachable)

    def new_situation(self, count: int) -> Situation:
        """Allocate the arrays into which the observations of so many episodes are decoded."""
        kinds = self.model.kinds
        rows = count * self.scenario.num_targets
        size = kinds.matrix.shape[2]
        links = self.model.site.links
        kind = np.empty((rows, links), np.int64)
        return Situation(
            step=np.empty(rows, np.int64),
            age=np.zeros(rows, np.int64),
            condition=np.zeros(rows, np.int64),
            mean=np.empty((rows, size)),
            covariance=np.empty((rows, size, size)),
            reachable=np.empty((rows, links), bool),
            power=np.empty((rows, links)),
            precision=np.empty((rows, links)),
            kind=kind,
            position=np.empty((rows, links, 2)),
            energy=np.empty((rows, links)),
            delivery=np.empty((rows, links)),
            group=kind,
            group_rows=kinds.rows,
            group_matrix=kinds.matrix[None],
            group_information=kinds.information[None],
        )

    def decode_into(self, situation: Situation, observations: Array, layouts: Array) -> None:
        """Fill a situation from contiguous float32 observations (E, size). A problem adds what only it can tell.

        ``layouts`` is as for the kernel ``decode``.
        """
        if not call_bound(decode, self.features, self.model, observations, layouts, situation):
            raise ValueError(f"the observation holds values that the environment never shows; {AS_GIVEN}")

    def decoded(self, observation: ArrayLike) -> Situation:
        """Decode one observation or a batch into physical units, with a row for each target."""
        values = self.checked(observation)
        situation = self.new_situation(len(values))
        self.decode_into(situation, values, _NO_LAYOUTS)
        return situation

    def information(self, situation: Situation) -> Array:
        """Return what each link's packet adds to the inverse of its target's covariance, as (…, K, K)."""
        matrix = situation.group_matrix
        of_groups = (matrix.swapaxes(2, 3) @ matrix)[np.arange(len(matrix))[:, None], situation.group]
        return situation.precision[..., None, None] * of_groups

    def situation(self, observation: ArrayLike) -> Situation:
        """Decode observations for a scheduler, in a form in which the objective is a sum over the variances."""
        return self.decoded(observation)

    def situation_for_least_cost(self, observation: ArrayLike) -> Situation:
        """Decode observations for a scheduler that lowers this QI's cost.

        This differs from ``situation`` only where a target may use one of several links, and the decoder picks it.
        """
        return self.situation(observation)

    def without_clashes(self, observations: Array, chosen: Array, scores: Array, least_cost: bool = False) -> Array:
        """Return links that can all be sent, for a rule that has chosen links as if none could clash.

        Args:
            scores: For each link or each target, how much the rule wants it.
            least_cost: Whether the rule lowers this QI's cost, as for ``situation_for_least_cost``.
        """
        return chosen

    def savings(self, situation: Situation, link: int) -> Array:
        """Return what this link's packet would take off each target's cost in this QI if it arrived, as (rows,)."""
        rows = np.arange(len(situation.power))
        sure_and_free = situation._replace(delivery=np.ones_like(situation.power), power=np.zeros_like(situation.power))
        sent = np.zeros_like(situation.reachable)
        in_silence = expected_costs(self.model.objective, sure_and_free, sent, rows)
        sent[:, link] = True
        return in_silence - expected_costs(self.model.objective, sure_and_free, sent, rows)

    def expected_costs(self, observations: Array, scheduled: Array) -> Array:
        """Return this QI's expected cost with each row of scheduled links, for one observation or one for each.

        It is NaN where there are too many patterns of losses.
        """
        situation = self.situation(observations)
        rows = np.arange(len(scheduled) * self.scenario.num_targets) % len(situation.step)
        costs = expected_costs(self.model.objective, situation, scheduled.reshape(len(rows), -1), rows)
        return costs.reshape(len(scheduled), -1).sum(axis=1) + self.unavoidable_cost

    def of_sensors(self, of_links: Array) -> Array:
        """Reduce a field of a situation, in which each link has its sensor's value, to (E, M, …)."""
        return of_links.reshape(-1, self.model.site.sharers, self.scenario.num_sensors, *of_links.shape[2:])[:, 0]

    def unpack(self, observation: ArrayLike) -> Unpacked:
        return self.unpacked(self.decoded(observation), np.shape(observation)[:-1])

    def unpacked(self, situation: Situation, leading: tuple[int, ...]) -> Unpacked:
        """Return a decoded situation as users see it, with these leading axes."""
        count = self.scenario.num_targets
        fields = {"step": situation.step[::count].reshape(leading)}
        for name in ("mean", "covariance"):
            array = getattr(situation, name)
            fields[name] = array.reshape(leading + (count,) * (count > 1) + array.shape[1:])
        for name in ("power", "kind", "position", "energy", "delivery"):
            array = self.of_sensors(getattr(situation, name))
            fields[name] = array.reshape(leading + array.shape[1:])
        sharing = self.model.site.sharers
        fields["reachable"] = situation.reachable.reshape(
            *leading, *(sharing,) * (sharing > 1), self.scenario.num_sensors
        )
        age = situation.age.reshape(*leading, count) if self.shows_ages else None
        return Unpacked(**fields, age=age, _information=partial(self.information, situation))


def require_polling(decoder: Decoder) -> LinkDecoder:
    """Return the decoder if one agent chooses the links in its problem. Otherwise refuse with the problem's reason."""
    if not isinstance(decoder, LinkDecoder):
        raise ValueError(decoder.polling_refusal)
    return decoder


def link_decoder_for(scenario: Scenario) -> LinkDecoder:
    """Make the scenario's decoder, for code that chooses links from the beliefs. Other problems are refused."""
    return require_polling(decoder_for(scenario))
