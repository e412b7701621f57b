"""What the environments need from a problem to declare its spaces and to read its observations."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from ..model.types import Array
from ..problems import load, problem_of
from ..scenario.compile import compiled
from ..scenario.scenario import Scenario
from ..tools.arrays import read_only
from .layout import Layout

AS_GIVEN = "pass it as the environment gave it, without wrappers that change it"


@dataclass(frozen=True, eq=False)
class Unpacked:
    """An observation in physical units. A batch adds its leading axes to every shape.

    With N > 1 targets, ``mean``, ``covariance``, ``reachable`` and ``information`` have an axis of N before their own.
    A plant has one sensor, so with plants M is N, and only ``mean`` and ``covariance`` get that axis.
    With ``conditions``, M counts the modes of all sensors, ``power`` is in units, and ``energy`` has the N batteries'.

    The flat observation holds these blocks, in this order. A state has K features, and the first three blocks are
    repeated for each target. Lengths are measured from the region's centre, in units of its radius.

    | values | what |
    | --- | --- |
    | K | the prior mean: positions as lengths, and the rest over 5 |
    | K | log₁₀ of each prior variance over its requirement |
    | K (K − 1) / 2 | the prior's correlations, lower triangle by rows |
    | 1 | the share of the episode that is over |
    | N · M | whether each link is reachable; N values with plants |
    | N | log₁₀ of one plus the age; only with plants |
    | M | log₁₀ of the power, over that from half the radius |
    | M | log₁₀ of the noise variance, over the geometric middle of its kind's range |
    | M | the index of the kind, over the last index |
    | M, M | x and y as lengths |
    | M | the share of the charge left; only with ``battery_energy`` |
    | M | the chance of delivery; only with ``blockage`` or ``channel`` |

    A plant's mean is divided by the largest standard deviation on a perfect network. With ``conditions``, the ages are
    followed only by each condition over the last, the share of each sensor's charge, and each link's chance.

    Attributes:
        step: The QI that is being scheduled, from 1.
        mean: (K) The prior's mean.
        covariance: (K, K) The prior's covariance.
        reachable: (M) Booleans: the sensors that are in range, within the power budget, and charged.
        information (Array): (M, K, K) What each sensor's reading adds to the inverse of the covariance.
        power: (M) The watts that a packet draws.
        kind: (M) Each sensor's index into ``scenario.sensor_kinds``.
        position: (M, 2) Where the sensors stand, in metres.
        energy: (M) The joules left, which are infinite without batteries.
        delivery: (M) The chance that a packet arrives.
        age: (N) For each plant, the QIs that have passed without a packet since its last one. None without plants.
        condition: (N) Each sensor's condition, or with ``frequencies`` a row with each link's. None without
            ``conditions``.
    """

    step: Array
    mean: Array
    covariance: Array
    reachable: Array
    power: Array
    kind: Array
    position: Array
    energy: Array
    delivery: Array
    age: Array | None
    _information: Callable[[], Array] = field(repr=False)
    condition: Array | None = None

    @cached_property
    def information(self) -> Array:
        """(M, K, K): each sensor's HᵀV⁻¹H, with H taken at the prior mean; for a plant, Ψ_sensor⁻¹ - Ψ_prior⁻¹."""
        information = self._information()
        return information.reshape(self.reachable.shape + information.shape[-2:])


class Decoder(ABC):
    """A scenario's spaces, and the meaning of its observations. ``decoder_for`` makes the one of its problem.

    Attributes:
        size: The length of an observation's last axis.
        links: The number of links, which is the length of an action.
        action_meaning: What an action holds, for messages.
        polling_refusal: If no single agent chooses the links: what to tell code that needs one.
    """

    size: int
    action_meaning: str
    polling_refusal = "this needs one agent that chooses the links, and this problem has none"

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.model = compiled(scenario).model
        self.blocks = compiled(scenario).blocks
        self.instruments = compiled(scenario).instruments
        self.links = self.model.site.targets * self.model.site.links

    def __reduce__(self) -> tuple[Any, ...]:
        return decoder_for, (self.scenario,)

    @abstractmethod
    def layout(self) -> Layout:
        """Return the facts that decide what each value of an observation stands for."""

    @abstractmethod
    def observation_space(self) -> gym.spaces.Box:
        """Make the space of the environment's observations."""

    @abstractmethod
    def action_space(self) -> gym.Space[Any]:
        """Make the space of the environment's actions."""

    def agent_spaces(self) -> tuple[gym.Space[Any], gym.Space[Any]]:
        """Make the spaces of one agent's observations and actions. With one agent, they are the environment's."""
        return self.observation_space(), self.action_space()

    @abstractmethod
    def acts_in(self, space: gym.Space[Any]) -> bool:
        """Return whether a space holds this problem's own actions, however a wrapper declares them."""

    @abstractmethod
    def action_masks(self, reachable: Array) -> Array:
        """Return MaskablePPO's masks, from booleans whose last axis says which links are reachable."""

    @abstractmethod
    def unpack(self, observation: ArrayLike) -> Any:
        """Return the fields of one observation or a batch, in physical units."""

    def checked(self, observation: ArrayLike) -> Array:
        """Return one observation or a batch as a read-only array (E, size). Another shape or NaN is refused."""
        if np.shape(observation)[-1:] != (self.size,):
            raise ValueError(
                f"an observation of this scenario has {self.size} values, not shape {np.shape(observation)}; {AS_GIVEN}"
            )
        values = np.ascontiguousarray(observation, np.float32).reshape(-1, self.size)
        if not np.isfinite(values).all():
            raise ValueError(f"the observation holds NaN or infinity; {AS_GIVEN}")
        return read_only(values)


def decoder_for(scenario: Scenario) -> Decoder:
    """Make the decoder of the scenario's problem."""
    return load(problem_of(scenario).decoder)(scenario)
