"""A batch of episodes with plants."""

from typing import Any

import numpy as np

from ..engine.parts.losses import ShownLosses
from ..engine.parts.part import Part
from ..engine.simulator import Kernel, Simulator
from ..model.types import Array, Outcome
from ..scenario.compile import has_fixed_chances, symmetric_root
from ..tools.messages import Notice, notify
from .ages import decode_ages
from .equations import DIVERGENCE
from .model import loops_of
from .stability import repeated_loss_chances, warn_if_losses_too_frequent
from .step import LoopState, draw_hidden_truth, step_loops


class Diverged(Notice):
    """The notice that a plant has diverged and is held still. A leaderboard says so itself, for each agent."""


class LoopSimulator(Simulator):
    @property
    def loops(self) -> LoopState:
        return self.own_state

    def repeated_loss_chances(self) -> Array:
        """Return the chance (N,) that a long run of a plant's losses goes on for another QI."""
        return repeated_loss_chances(self.scenario)

    def warn_if_unstable(self) -> None:
        warn_if_losses_too_frequent(self.scenario, self.repeated_loss_chances())

    def new_state(self) -> Any:
        each = loops_of(self.scenario).each
        rows = self.size * self.scenario.num_targets
        return LoopState(
            sensed=np.zeros((rows, each.transition.shape[1])),
            input=np.zeros((rows, each.input.shape[2])),
            innovation=np.zeros((rows, each.output.shape[1])),
            age=np.zeros(rows, np.int64),
            peak=np.zeros(rows, np.int64),
            diverged=np.zeros(rows, bool),
            charge=np.zeros(rows),
            real_cost=np.zeros(self.size),
        )

    def make_parts(self) -> list[Part]:
        """Return the channel's part. Fixed chances need none, as the kernel applies them."""
        return [] if has_fixed_chances(self.scenario) else super().make_parts()

    def make_kernel(self) -> Kernel:
        return self.bound_kernel(step_loops, self.model, loops_of(self.scenario).plants, self.batch, self.loops)

    def packets_wanted(self, asked: Array) -> Array:
        return super().packets_wanted(asked.max(axis=1))  # a plant sends one at most

    def chances(self) -> Array:
        if has_fixed_chances(self.scenario):
            return ShownLosses(self.scenario).chances(self.batch, self.all_episodes)
        return super().chances()

    def draw_truth(self, priors: Array, repeats: int) -> None:
        plants = loops_of(self.scenario).plants
        batch = self.batch
        loops = self.loops
        lead = priors.reshape(-1, *plants.each.fresh.shape) - plants.each.fresh
        lead_roots = np.tile(symmetric_root(lead.reshape(priors.shape)), (repeats, 1, 1))
        draw_hidden_truth(plants, batch.key, batch.step, lead_roots, batch.targets, loops)
        decode_ages(self.model.offsets.of_problem, batch.observation, loops.age)
        loops.diverged[:] = False

    def _by_plant(self, of_rows: Array) -> Array:
        """Return a copy of an array (E · N,), reshaped to (E, N)."""
        return of_rows.reshape(self.size, -1).copy()

    def _loop_info(self, real_cost: Array, diverged: Array) -> dict[str, Array]:
        return {"age": self._by_plant(self.loops.age), "control_cost": real_cost, "diverged": diverged}

    def starting_info(self) -> dict[str, Array]:
        return super().starting_info() | self._loop_info(np.zeros(self.size), self._by_plant(self.loops.diverged))

    def step(self, out: Outcome, episodes: Array | None = None) -> None:
        loops = self.loops
        diverged = self._by_plant(loops.diverged)  # ``info`` is about this QI, and the step goes on into the next
        loops.real_cost.fill(0.0)  # for the episodes that do not play
        super().step(out, episodes)
        self.extra_info = self._loop_info(loops.real_cost.copy(), diverged)
        if np.count_nonzero(loops.diverged):
            notify(
                f"a plant has diverged: {DIVERGENCE}. It is held there until a packet arrives, so the real "
                "cost would be higher; info['diverged'] says when",
                Diverged,
            )
