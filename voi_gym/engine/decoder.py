"""Reading observations."""

from dataclasses import dataclass, field
from functools import cached_property

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from ..model.observation import bounds, decode
from ..model.types import Array, Situation
from ..scenario.compile import compile_model
from ..scenario.scenario import Scenario


@dataclass(frozen=True, eq=False)
class View:
    """An observation in physical units. A batch adds its leading axes to every shape."""

    step: Array  # the QI being scheduled, from 1
    mean: Array  # (K) of the prior
    covariance: Array  # (K, K) of the prior
    reachable: Array  # (M) booleans
    power: Array  # (M) watts
    kind: Array  # (M) index into scenario.sensor_kinds
    position: Array  # (M, 2) metres
    energy: Array  # (M) joules left; infinite without batteries
    _precision: Array = field(repr=False)
    _kind_information: Array = field(repr=False)

    @cached_property
    def information(self) -> Array:
        """(M, K, K): each sensor's HᵀR⁻¹H."""
        return self._precision[..., None, None] * self._kind_information[self.kind]


class Reader:
    """A scenario's spaces, and its observations decoded."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.model = compile_model(scenario)
        self.observation_space = gym.spaces.Box(*bounds(self.model), dtype=np.float32)
        self.action_space = gym.spaces.MultiBinary(scenario.num_sensors)
        self.size = self.observation_space.shape[0]

    def situation(self, observation: ArrayLike) -> Situation:
        """One observation or a batch, decoded as a batch."""
        values = np.require(observation, np.float32, ("C", "W"))
        if values.shape[-1:] != (self.size,):
            raise ValueError(
                f"an observation of this scenario has {self.size} values, not shape {values.shape}; "
                "pass it as the environment gave it, without wrappers that change it"
            )
        if not np.isfinite(values).all():
            raise ValueError("the observation holds NaN or infinity; pass it as the environment gave it")
        return decode(self.model, values.reshape(-1, self.size))

    def unpack(self, observation: ArrayLike) -> View:
        leading = np.shape(observation)[:-1]
        situation = self.situation(observation)._asdict()
        fields = {name: array.reshape(leading + array.shape[1:]) for name, array in situation.items()}
        matrix = self.model.kinds.matrix
        return View(_precision=fields.pop("precision"), _kind_information=matrix.swapaxes(1, 2) @ matrix, **fields)
