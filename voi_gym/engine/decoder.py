"""Reading observations."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from ..model.loops import Loops
from ..model.observation import bounds, decode, decode_ages
from ..model.types import Array, Situation
from ..scenario.compile import compiled
from ..scenario.scenario import Scenario
from ..tools.arrays import read_only
from ..tools.machine import check_memory

_AS_GIVEN = "pass it as the environment gave it, without wrappers that change it"


@dataclass(frozen=True, eq=False)
class Unpacked:
    """An observation in physical units. A batch adds its leading axes to every shape.

    With N > 1 targets, ``mean``, ``covariance``, ``reachable`` and ``information`` have an axis of N before their own.
    A plant has one sensor, so with plants M is N, and only ``mean`` and ``covariance`` get that axis.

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

    @cached_property
    def information(self) -> Array:
        """(M, K, K): each sensor's HᵀR⁻¹H, with H taken at the prior mean; for a plant, Ψ_sensor⁻¹ - Ψ_prior⁻¹."""
        information = self._information()
        return information.reshape(self.reachable.shape + information.shape[-2:])


def _information(links: Situation) -> Array:
    matrix = links.group_matrix
    of_groups = (matrix.swapaxes(2, 3) @ matrix)[np.arange(len(matrix))[:, None], links.group]
    return links.precision[..., None, None] * of_groups


def _as_paid(loops: Loops, situation: Situation) -> Situation:
    """The plants' paid variances as independent features, each of which a packet brings down to its sensor's.

    That is exact, as a plant has one link, and no objective looks at the correlations.
    """
    before = loops.paid_variances(situation.covariance.reshape(-1, *loops.each.fresh.shape))
    information = (1 / loops.paid_variances(loops.each.fresh) - 1 / before).clip(0).reshape(len(situation.step), 1, -1)
    diagonal = np.eye(before.shape[2])
    return situation._replace(
        covariance=before.reshape(information.shape) * diagonal,
        group_matrix=np.sqrt(information)[..., None] * diagonal,
        group_information=information,
    )


class Decoder:
    """A scenario's spaces, and its observations decoded."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.model, self.motion, self.instruments, _, self.loops = compiled(self.scenario)
        self.size, self.links = self.model.offsets.size, self.model.site.targets * self.model.site.links
        self._loners = np.flatnonzero(self.instruments.own_rows)  # the sensors that are groups of their own

    def __reduce__(self) -> tuple[Any, ...]:
        return Decoder, (self.scenario,)

    def observation_space(self) -> gym.spaces.Box:
        return gym.spaces.Box(*bounds(self.model), dtype=np.float32)

    def action_space(self) -> gym.spaces.MultiBinary:
        return gym.spaces.MultiBinary(self.links)

    def checked(self, observation: ArrayLike) -> Array:
        """One observation or a batch, as (B, size)."""
        if np.shape(observation)[-1:] != (self.size,):
            raise ValueError(
                f"an observation of this scenario has {self.size} values, not shape "
                f"{np.shape(observation)}; {_AS_GIVEN}"
            )
        values = np.ascontiguousarray(observation, np.float32).reshape(-1, self.size)
        if not np.isfinite(values).all():
            raise ValueError(f"the observation holds NaN or infinity; {_AS_GIVEN}")
        return read_only(values)

    def decoded(self, observation: ArrayLike) -> Situation:
        """One observation or a batch, as a row for each target."""
        values, kinds = self.checked(observation), self.model.kinds
        rows, size, count = len(values) * self.scenario.num_targets, kinds.matrix.shape[2], self.model.site.links
        kind = np.empty((rows, count), np.int64)
        ages = decode_ages(self.model.offsets, values).ravel() if self.loops else np.zeros(rows, np.int64)
        situation = Situation(
            step=np.empty(rows, np.int64),
            age=ages,
            mean=np.empty((rows, size)),
            covariance=np.empty((rows, size, size)),
            reachable=np.empty((rows, count), bool),
            power=np.empty((rows, count)),
            precision=np.empty((rows, count)),
            kind=kind,
            position=np.empty((rows, count, 2)),
            energy=np.empty((rows, count)),
            delivery=np.empty((rows, count)),
            group=kind,
            group_rows=kinds.rows,
            group_matrix=kinds.matrix[None],
            group_information=kinds.information[None],
        )
        if not decode(self.model, values, situation):
            raise ValueError(f"the observation holds values that the environment never shows; {_AS_GIVEN}")
        return self._linearised(situation) if len(self._loners) else situation

    def situation(self, observation: ArrayLike) -> Situation:
        """The same as schedulers see it: the objective is a sum over its variances."""
        situation = self.decoded(observation)
        return _as_paid(self.loops, situation) if self.loops else situation

    def of_sensors(self, of_links: Array) -> Array:
        """(B, M, …) from a field of a situation in which each link has its sensor's value."""
        return of_links.reshape(-1, self.model.site.sharers, self.scenario.num_sensors, *of_links.shape[2:])[:, 0]

    def _linearised(self, situation: Situation) -> Situation:
        """Add a group for each sensor that is not linear, with its rows at the prior mean."""
        kinds, loners, rows = self.model.kinds, self._loners, len(situation.step)
        check_memory("this batch's Jacobians", 32.0 * rows * len(loners) * kinds.matrix[0].size, "use a smaller batch")
        sensors, states = np.tile(loners, rows), np.repeat(situation.mean, len(loners), axis=0)
        points = self.instruments.points(sensors, *situation.position[:, loners].reshape(-1, 2).T)
        own = self.instruments.rows(sensors, states, points).reshape(rows, len(loners), *kinds.matrix.shape[1:])
        matrix = np.concatenate([np.broadcast_to(kinds.matrix, (rows, *kinds.matrix.shape)), own], axis=1)
        group = situation.kind.copy()
        group[:, loners] = len(kinds.rows) + np.arange(len(loners))
        return situation._replace(
            group=group,
            group_rows=np.append(kinds.rows, kinds.rows[self.instruments.kind[loners]]),
            group_matrix=np.ascontiguousarray(matrix),
            group_information=np.ascontiguousarray(np.square(matrix).sum(axis=2)),
        )

    def unpack(self, observation: ArrayLike) -> Unpacked:
        situation, leading, count = self.decoded(observation), np.shape(observation)[:-1], self.scenario.num_targets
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
        if self.loops:
            priors = situation.covariance.reshape(-1, *self.loops.each.fresh.shape)
            ages = situation.age.reshape(*leading, count)
            return Unpacked(**fields, age=ages, _information=partial(self.loops.information, priors))
        return Unpacked(**fields, age=None, _information=partial(_information, situation))
