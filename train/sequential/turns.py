"""One decision as a sequence of turns. In each, a network scores some candidates, and stopping scores 0."""

from collections.abc import Callable, Iterator

import numpy as np

from voi_gym.tools.arrays import Array

Scorer = Callable[[Array], Array]  # from candidates' features (rows, features) to their scores (rows, 1)
STOP = 0  # a turn's choices are stopping, and then the places of the candidates


class Decisions:
    """The decisions of E episodes in one QI. They take their turns together.

    Attributes:
        chosen: (E · N, L), the links picked so far.
    """

    chosen: Array

    def summary(self) -> Array:
        """Return the critic's input (E, kinds · features): the mean features of each kind's candidates, before any
        turn.
        """
        raise NotImplementedError

    def turns(self) -> Iterator[tuple[Array, Array]]:
        """Yield each turn's offers: a row of features for each candidate, and which places (E, places) hold one.

        Answer each turn with ``take``. A decision that is complete offers nothing.
        """
        raise NotImplementedError

    def take(self, choices: Array) -> None:
        """Carry out a choice (E,) for each decision, which is ``STOP`` or one more than a candidate's place."""
        raise NotImplementedError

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
    """Return the logits (E, 1 + places) of a turn, with 0 for stopping and -inf for an empty place."""
    if not np.isfinite(scores).all():
        raise ValueError("the network gave a score of NaN or infinity; check it, or train with a lower learning rate")
    logits = np.full((len(offered), 1 + offered.shape[1]), -np.inf, np.float32)
    logits[:, STOP] = 0.0
    logits[:, 1:][offered] = scores[:, 0]
    return logits
