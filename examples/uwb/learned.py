"""A learned correction, in torch: our filter, on ranges from which a network has taken the error that it expects.

The network sees how far away the anchor is, and on which side of the moving tag it lies. The tag's antenna, or
whatever carries it, may delay the signal more in some directions than in others. The network learns from the early
part of the recording, where the truth is known. Episodes come from the rest, which it never saw.

    voi-gym sweep --scenario uwb/uwb.toml --over estimator=ekf,uwb/learned.py:Learned --agents round-robin
        --episodes 200 --metrics position_rmse

Expect a few per cent at most, unless your errors have a pattern. On two of the manual's public recordings, the error
fell by 38 % in the hall, on whose first quarter the inputs were chosen, and by 2 % outdoors. The hall's pattern may
come from the radio, or from how its true track was worked out. This example's made-up errors have no pattern, and here
the error rises by 5 %.
"""

from typing import Any

import numpy as np
import torch

import voi_gym

WIDTH, STEPS, DECAY = 16, 200, 0.001
MOST_READINGS = 3000  # that it learns from; those of a fast log are much alike
CRAWL = 0.1  # m/s, below which the heading means little


def geometry(states: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """(P, 3): how far the anchor's direction lies ahead and to the left, from -1 to 1, and its distance."""
    toward, velocity = anchors[:, :2] - states[:, :2], states[:, 2:]
    distance = np.hypot(*toward.T) + 1e-9
    scale = distance * np.hypot(np.hypot(*velocity.T), CRAWL)
    ahead, left = (toward * velocity).sum(axis=1), velocity[:, 0] * toward[:, 1] - velocity[:, 1] * toward[:, 0]
    return np.column_stack([ahead / scale, left / scale, distance])


class Learned(voi_gym.Estimator):
    network: Any = None

    def _expected(self, seen: np.ndarray) -> torch.Tensor:
        """(P): each reading's error, in standard deviations."""
        return self.network(torch.tensor(seen / [1, 1, self.usual_distance] - [0, 0, 1]))[:, 0]

    def calibrate(self, readings: Any, states: np.ndarray) -> None:
        some = np.random.default_rng(0).permutation(len(states))[:MOST_READINGS]
        errors = torch.tensor((readings.errors(states)[:, 0] / np.sqrt(readings.covariance[:, 0, 0]))[some])
        seen = geometry(states, readings.position)[some]
        self.usual_distance = seen[:, 2].mean()
        with torch.random.fork_rng(devices=[]), torch.enable_grad():  # leaves the seed of a training run alone
            torch.manual_seed(0)
            layers = torch.nn.Linear(3, WIDTH), torch.nn.Tanh(), torch.nn.Linear(WIDTH, 1)
            self.network = torch.nn.Sequential(*layers).double()
            optimiser = torch.optim.Adam(self.network.parameters(), lr=0.03, weight_decay=DECAY)
            for _ in range(STEPS):
                optimiser.zero_grad()
                torch.nn.functional.huber_loss(self._expected(seen), errors).backward()  # outliers count little
                optimiser.step()

    def update(self, belief: Any, readings: Any) -> Any:
        if self.network is None:
            raise ValueError("Learned needs a recording to learn from: a measurements_file, with a calibration_share")
        with torch.no_grad():
            expected = self._expected(geometry(belief.mean[readings.target], readings.position)).numpy()
        corrected = readings.value - (expected * np.sqrt(readings.covariance[:, 0, 0]))[:, None]
        return super().update(belief, readings._replace(value=corrected))
