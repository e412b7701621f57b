"""A batch of tracking episodes: the kernel in ``step.py``, and the parts that a scenario adds to it."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..engine.parts.part import Part, target_rows
from ..engine.simulator import Kernel, Simulator
from ..model import phases as phase
from ..model.types import Array
from ..scenario.compile import symmetric_root
from ..scenario.defaults import EKF
from .decoder import TrackingDecoder
from .model import tracking_of
from .motion import Motion
from .start import draw_truth
from .step import step_tracking
from .types import TrackingState

if TYPE_CHECKING:
    from .parts.estimation import OwnEstimator


class TrackingSimulator(Simulator):
    decoder: TrackingDecoder
    own_state: TrackingState
    estimator: "OwnEstimator | None" = None  # the part that runs a user's, and so makes the priors

    @cached_property
    def motion(self) -> Motion:
        return tracking_of(self.scenario).motion

    def new_state(self) -> TrackingState:
        rows = self.size * self.scenario.num_targets
        kinds, values, features = self.model.kinds.matrix.shape
        return TrackingState(
            jacobian=np.zeros((rows, features, features)),
            expected=np.zeros((rows, kinds, values)),
            precision=np.zeros((rows, kinds)),
            weighted=np.zeros((rows, kinds, values)),
        )

    def make_parts(self) -> list[Part]:
        """Make the parts that the scenario asks for. Each is imported only here, as most scenarios have none."""
        scenario = self.scenario
        instruments = self.decoder.instruments
        parts = super().make_parts()
        if scenario.outlier_gate:
            from .parts.gate import Gate

            parts.append(Gate(scenario.outlier_gate, self.model, instruments, self.size))
        if scenario.estimator != EKF:
            from .parts.estimation import OwnEstimator, estimator_of

            self.estimator = OwnEstimator(scenario, estimator_of(scenario), self.size)
            parts.append(self.estimator)
        if instruments.own_rows.any():
            from .parts.nonlinear import NonlinearSensors
            from .parts.ranges import RangeSensors

            curved = RangeSensors if RangeSensors.can_serve(instruments) else NonlinearSensors
            parts.append(curved(self.model, instruments))
        return parts

    def make_kernel(self) -> Kernel:
        _, mass, process = tracking_of(self.scenario)
        return self.bound_kernel(step_tracking, self.model, mass, process, self.batch, self.own_state)

    @property
    def is_one_kernel_call(self) -> bool:
        return self.motion.compiled and not self.parts

    def draw_truth(self, priors: Array, repeats: int) -> None:
        roots = np.tile(symmetric_root(priors), (repeats, 1, 1))
        draw_truth(self.model.objective.required, self.batch.key, roots, self.batch.targets)

    def show_priors(self, mean: Array, covariance: Array) -> None:
        """Set the priors (E · N, …), and their part of the observations."""
        self.batch.targets.mean[:] = mean
        self.batch.targets.prior[:] = covariance
        self.run(phase.SHOW)

    def predict(self, episodes: Array | None = None, share: float = 1.0, also: int = 0) -> None:
        """From the posteriors to the priors, so much of a QI later. The phases ``also`` run in the same call."""
        targets = self.batch.targets
        rows = target_rows(self.batch, self.indices(episodes))
        if self.estimator:
            self.estimator.predict(self.batch, rows, share)
            self.run(phase.SHOW | also, None, episodes)
            return
        steps = self.batch.step[rows // self.scenario.num_targets]
        moved, jacobians = self.motion.linearise_part(targets.mean[rows], steps, share)
        targets.mean[rows] = moved
        self.own_state.jacobian[rows] = jacobians
        if share == 1:
            self.run(phase.PREDICT | also, None, episodes)
            return
        _, mass, process = tracking_of(self.scenario)
        process = process._replace(noise=share * process.noise)
        arguments = self.model, mass, process, self.batch, self.own_state
        step_tracking(*arguments, self.indices(episodes), phase.PREDICT | also, self.no_outcome)

    def move(self, episodes: Array | None) -> None:
        if self.motion.compiled and not self.estimator:
            self.run(phase.ADVANCE, None, episodes)
            return
        phases = phase.SENSE
        if not any(part.moves_targets for part in self.parts):
            state = self.batch.targets.state
            rows = target_rows(self.batch, self.indices(episodes))
            state[rows] = self.motion.advance(state[rows], self.batch.step[rows // self.scenario.num_targets])
            phases |= phase.DISTURB
        self.predict(episodes, also=phases)
