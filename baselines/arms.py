"""The rules for arms that look at the present QI alone. A served arm takes the action that makes this QI cheapest."""

from voi_gym.agents.kit import Array, Scheduler, Situation

from .dealing import deal


class ArmVoi(Scheduler):
    """Serves the C arms whose silence would cost most in this QI."""

    needs_beliefs = False

    def choose(self, situation: Situation) -> Array:
        silence = self.decoder.arms.silence[situation.condition]
        return deal(self.model, situation, silence.repeat(self.model.site.links), self.model.objective.slots)


class ArmMyopic(Scheduler):
    """Serves the C arms whose packets save most in this QI, if they save anything. That minimises its expected cost."""

    needs_beliefs = False

    def choose(self, situation: Situation) -> Array:
        saved = self.decoder.arms.saving[situation.condition]
        worthwhile = situation._replace(reachable=situation.reachable & (saved > 0))
        return deal(self.model, worthwhile, saved, self.model.objective.slots)
