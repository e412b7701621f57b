"""One decision as a sequence of turns. In each, a network scores some candidates, and passing scores 0."""

from collections.abc import Callable, Iterator

import numpy as np

from voi_gym.tools.arrays import Array
from voi_gym.views.turns import PASS, Turns

Scorer = Callable[[Array], Array]  # from candidates' features (rows, features) to their scores (rows, 1)


class Decisions:
    """The decisions of E episodes in one QI. They take the turns of a view together, while it has anything to offer."""

    def __init__(self, view: Turns, observations: Array) -> None:
        self.view = view
        self.inputs = slice(1, 1 + len(view.inputs))  # of the view's columns
        self._rows = view.show(observations)

    @property
    def chosen(self) -> Array:
        """(E, links) The links picked so far, as 0 and 1."""
        return self.view.chosen

    def summary(self) -> Array:
        """Return the critic's input, which is the mean of the candidates' features (E, …). Ask before any turn."""
        return self._rows[..., self.inputs].mean(axis=1)

    def turns(self) -> Iterator[tuple[Array, Array]]:
        """Yield each turn's offers: a row of features for each candidate, and which places (E, places) hold one.

        Answer each turn with ``take``. A decision that is complete offers nothing.
        """
        while True:
            offered = self.view.offered.copy()
            yield self._rows[..., self.inputs][offered], offered
            self._rows = self.view.next_turn()
            if not self.view.offered.any():
                return

    def take(self, choices: Array) -> None:
        """Carry out a choice (E,) for each decision, which is ``PASS`` or one more than a candidate's place."""
        self.view.take(choices)

    def best(self, scorer: Scorer) -> Array:
        """Take the highest score in every turn. Returns ``chosen``."""
        for features, offered in self.turns():
            self.take(all_scores(scorer(features), offered).argmax(axis=1))
        return self.chosen

    def drawn(self, scorer: Scorer) -> Array:
        """Draw each turn's choice from the softmax of its scores, which Gumbel noise does. Returns ``chosen``."""
        for features, offered in self.turns():
            scores = all_scores(scorer(features), offered)
            self.take((scores + np.random.gumbel(size=scores.shape)).argmax(axis=1))
        return self.chosen


def all_scores(scores: Array, offered: Array) -> Array:
    """Return the logits (E, 1 + places) of a turn, with 0 for passing and -inf for an empty place."""
    if not np.isfinite(scores).all():
        raise ValueError("the network gave a score of NaN or infinity; check it, or train with a lower learning rate")
    logits = np.full((len(offered), 1 + offered.shape[1]), -np.inf, np.float32)
    logits[:, PASS] = 0.0
    logits[:, 1:][offered] = scores[:, 0]
    return logits
