"""How each problem is trained. This is the one place in ``voi_train`` that chooses by problem."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from voi_gym.agents.play_rules import play_rules_of
from voi_gym.arms.arm_list import check_arms
from voi_gym.arms.ids import HARQ, INCORRECT, id_with_these_functions
from voi_gym.arms.model import cost_unit_of
from voi_gym.conditions.ids import HARVEST_ID, QUERY_ID
from voi_gym.conditions.model import chains_of
from voi_gym.contention.push import PUSH_ID
from voi_gym.envs.registry import DEFAULT_ID
from voi_gym.frequencies.ids import FREQUENCY_ID
from voi_gym.loops.model import loops_of
from voi_gym.loops.riccati import growth_of
from voi_gym.problems import problem_of
from voi_gym.scenario.compile import compiled
from voi_gym.scenario.radio import has_channel
from voi_gym.scenario.rules import has_negative_costs, objective_of
from voi_gym.scenario.scenario import Scenario
from voi_gym.tools.messages import option

from .settings import OFFERING_ALL_LINKS, Settings
from .traits import Trait, Traits, sensor_traits, size_traits

# The settings that differ from the defaults in ``settings.py``, by policy and by the closest id.
_FOR_POLICY: dict[str, dict[str, Any]] = {
    "ranked": {"width": 64, "batch_size": 1024, "n_epochs": 4, "learning_rate": 2e-3, "ent_coef": 0.0},
    "mlp": {"width": 64, "batch_size": 1024, "n_epochs": 4, "learning_rate": 1e-3, "ent_coef": 0.0},
}
# Where a choice matters for longer, so must the discount and the rollouts.
_FOR_BATTERIES = {
    "gamma": 0.99,
    "gae_lambda": 0.9,
    "n_steps": 100,
    "num_envs": 128,
    "group_size": 8,
    "reward_knee": 1.0,
}
_FOR_ID: dict[str, dict[str, Any]] = {
    "VoISchedFleet-v0": {"policy": "links", "gamma": 0.9, "gae_lambda": 0.8, "group_size": 8},
    "VoISchedLoops-v0": {"policy": "plants", "gamma": 0.9, "gae_lambda": 0.8, "group_size": 8},
    HARVEST_ID: _FOR_BATTERIES | {"policy": "modes", "batch_size": 512, "reward_knee": 2.0},
    QUERY_ID: {"policy": "modes", "gamma": 0.95, "gae_lambda": 0.9, "group_size": 8},
    FREQUENCY_ID: {"policy": "modes", "group_size": 8},
    "VoISchedRange-v0": {"policy": "links", "gamma": 0.8, "gae_lambda": 0.7},
    "VoISchedBursty-v0": {"policy": "links", "group_size": 8},
    "VoISchedSlow-v0": {"gamma": 0.9, "gae_lambda": 0.8},
}
_FOR_ARMS = {"policy": "arms", "gamma": 0.9, "gae_lambda": 0.8, "group_size": 8}
# Where only the present QI matters, many large steps on fresh data learn soonest.
_FOR_THE_PRESENT = {"n_steps": 10, "n_epochs": 1, "batch_size": 128, "learning_rate": 0.012}


class Recipe:
    """What training needs to know of a problem. By default, a stock network learns on the problem's ranked view.

    Attributes:
        picking_policy: The policy that ``PickingPolicy`` is if the user names none.
    """

    picking_policy = "links"

    def check_policy(self, policy: str) -> None:
        """Refuse a policy that cannot play this problem."""
        if policy not in _FOR_POLICY:
            raise ValueError(f"the policy {policy} was made for another problem; use the policy ranked or mlp")

    def closest_id(self, scenario: Scenario) -> str | None:
        """Return the id that is most like the scenario to a learner, if any. Its settings and its policy are used."""
        return None

    def default_settings(self, scenario: Scenario, policy: str | None) -> dict[str, Any]:
        """Return the settings that suit the scenario and the policy, which is None if the user named none."""
        if closest := self.closest_id(scenario):
            settings = _FOR_POLICY.get(policy or "", {}) | _FOR_ID.get(closest, {})
        else:
            settings = _FOR_POLICY.get(policy or "ranked", {}) | {"policy": "ranked", "gae_lambda": 0.8}
            settings["gamma"] = play_rules_of(scenario).discount
        return settings if scenario.battery_energy is None else settings | _FOR_BATTERIES

    def reward_scale(self, scenario: Scenario, cost_of_voi: float) -> float:
        """Return what rewards are divided by."""
        return abs(cost_of_voi) or 1.0

    def traits(self, scenario: Scenario) -> Traits:
        """Return the traits by which a scenario is compared with the closest id."""
        return size_traits(scenario) | sensor_traits(scenario)

    def check_shipped_policy(self, scenario: Scenario) -> None:
        """Refuse a scenario that has a closest id, and that its shipped policy still cannot play."""


def _check_bids(policy: str, problem_has_bids: bool) -> None:
    if problem_has_bids != (policy == "bids"):
        raise ValueError(
            "the policy bids is for sensors that decide for themselves, and the others are for a twin that polls; "
            f"leave {option('policy')} out, and the one that suits is taken"
        )


class TrackingRecipe(Recipe):
    picking_policy = "sequential"

    def check_policy(self, policy: str) -> None:
        _check_bids(policy, problem_has_bids=False)
        if policy in OFFERING_ALL_LINKS:
            needed = "arms" if policy == "arms" else "plants"
            raise ValueError(f"the policy {policy} needs a scenario with {needed}; use the policy sequential or links")

    def closest_id(self, scenario: Scenario) -> str:
        if scenario.num_targets > 1:
            return "VoISchedFleet-v0"
        if any(kind.measure for kind in scenario.sensor_kinds):
            return "VoISchedRange-v0"
        if has_channel(vars(scenario)):
            return "VoISchedBursty-v0"
        if scenario.battery_energy is not None:
            return "VoISchedBattery-v0"
        if scenario.outage_probability > 0.03:
            return "VoISchedLossy-v0"
        if _relative_noise(scenario) < 0.5:
            return "VoISchedSlow-v0"
        return "VoISchedLarge-v0" if scenario.num_sensors > 300 else DEFAULT_ID

    def default_settings(self, scenario: Scenario, policy: str | None) -> dict[str, Any]:
        settings = super().default_settings(scenario, policy)
        if not objective_of(scenario).has_requirements:
            settings["policy"] = "links"
        is_sequential = (policy or settings.get("policy", "sequential")) == "sequential"
        if is_sequential and self.closest_id(scenario) == DEFAULT_ID:
            settings |= _FOR_THE_PRESENT
        return settings

    def traits(self, scenario: Scenario) -> Traits:
        model = compiled(scenario).model
        noises = model.site.variance_range.mean(axis=1)
        information = (model.kinds.information * scenario.required_variance).max(axis=1)[model.site.kind] / noises
        measures = (str(kind.measure or f"{len(kind.matrix)} linear values") for kind in scenario.sensor_kinds)
        return super().traits(scenario) | {
            "a typical sensor's information": Trait(np.median(information), 3),
            "the process noise, over the requirements,": Trait(_relative_noise(scenario), 3),
            "what the sensors measure": Trait(", ".join(measures)),
        }

    def check_shipped_policy(self, scenario: Scenario) -> None:
        if (features := len(scenario.required_variance)) != 4:
            raise ValueError(
                f"ppo was trained with K = 4 features, and this scenario has {features}; "
                "train a policy for it with voi-train"
            )


def _relative_noise(scenario: Scenario) -> float:
    """Return a tracked target's process noise over its requirements, as a mean over the features."""
    return float(np.mean(np.diag(scenario.process_noise) / scenario.required_variance))


class LoopRecipe(Recipe):
    picking_policy = "plants"

    def check_policy(self, policy: str) -> None:
        _check_bids(policy, problem_has_bids=False)
        if policy in ("sequential", "links"):
            raise ValueError(
                f"the policy {policy} weighs the sensors of one target against each other, and a plant has only one; "
                f"use the policy {self.picking_policy}"
            )
        if policy in OFFERING_ALL_LINKS and policy != self.picking_policy:
            raise ValueError(
                "the policy modes is for plants with conditions, the policy plants for those without, and the policy "
                f"arms for arms; use the policy {self.picking_policy}"
            )

    def closest_id(self, scenario: Scenario) -> str:
        return "VoISchedLoops-v0"

    def traits(self, scenario: Scenario) -> Traits:
        growths = growth_of(loops_of(scenario).each.transition)
        return super().traits(scenario) | {"the fastest growth of a variance in a QI": Trait(growths.max(), 1.2)}


class ContentionRecipe(LoopRecipe):
    def check_policy(self, policy: str) -> None:
        _check_bids(policy, problem_has_bids=True)

    def closest_id(self, scenario: Scenario) -> str:
        return PUSH_ID

    def default_settings(self, scenario: Scenario, policy: str | None) -> dict[str, Any]:
        # The reward is about the present QI alone. A step is one for each sensor, so a short rollout is large enough.
        return {"policy": "bids", "gamma": 0.0, "group_size": 1, "n_steps": 4, "n_epochs": 1, "batch_size": 2048}


class ConditionRecipe(LoopRecipe):
    picking_policy = "modes"

    def closest_id(self, scenario: Scenario) -> str:
        chains = chains_of(scenario)
        return HARVEST_ID if np.isfinite(chains.battery).any() or chains.energy.shape[1] > 1 else QUERY_ID

    def traits(self, scenario: Scenario) -> Traits:
        chains = chains_of(scenario)
        harvest = (chains.start * chains.harvest).sum(axis=1).mean()
        heaviest = chains.weight.max(axis=1)
        weight = (chains.start * chains.weight).sum(axis=1).mean() / (heaviest.mean() or 1.0)
        price = (chains.price[:, None] * chains.energy).mean() / loops_of(scenario).usual_silence
        return super().traits(scenario) | {
            "a typical packet's price": Trait(price, 4, least=0.01),
            "the number of modes": Trait(chains.energy.shape[1], 1.6),
            "a typical battery": Trait(np.median(chains.battery), 2),
            "the mean harvest": Trait(harvest, 2, least=0.01),
            "the mean weight, over the highest,": Trait(weight, 2),
            "the longest lag": Trait(chains.lag.max(), 2, least=0.25),
        }


class FrequencyRecipe(ConditionRecipe):
    def closest_id(self, scenario: Scenario) -> str:
        return FREQUENCY_ID

    def default_settings(self, scenario: Scenario, policy: str | None) -> dict[str, Any]:
        settings = super().default_settings(scenario, policy)
        return settings | _FOR_BATTERIES if np.isfinite(chains_of(scenario).battery).any() else settings


class ArmRecipe(Recipe):
    picking_policy = "arms"

    def check_policy(self, policy: str) -> None:
        if policy not in ("arms", *_FOR_POLICY):
            raise ValueError(f"the policy {policy} was made for another problem; use the policy arms")

    def closest_id(self, scenario: Scenario) -> str | None:
        return id_with_these_functions(scenario.arms or ())

    def default_settings(self, scenario: Scenario, policy: str | None) -> dict[str, Any]:
        return _FOR_POLICY.get(policy or "", {}) | _FOR_ARMS

    def reward_scale(self, scenario: Scenario, cost_of_voi: float) -> float:
        """Where costs have either sign, their mean may be near 0 although they are large."""
        if has_negative_costs(scenario):
            return max(abs(cost_of_voi), cost_unit_of(scenario))
        return super().reward_scale(scenario, cost_of_voi)

    def traits(self, scenario: Scenario) -> Traits:
        is_same = any(scenario.arms == check_arms("arms", each["arms"]) for each in (HARQ, INCORRECT))
        return size_traits(scenario) | {"the list of arms": Trait("that of the id" if is_same else "your own")}

    def check_shipped_policy(self, scenario: Scenario) -> None:
        if self.closest_id(scenario) is None:
            raise ValueError(
                "ppo was trained on the arms of our ids, and the states of yours mean something else; train a policy "
                "for them with voi-train"
            )


_RECIPES: dict[str, Recipe] = {
    "tracking": TrackingRecipe(),
    "loops": LoopRecipe(),
    "contention": ContentionRecipe(),
    "conditions": ConditionRecipe(),
    "frequencies": FrequencyRecipe(),
    "arms": ArmRecipe(),
}


def recipe_for(scenario: Scenario) -> Recipe:
    """Return the recipe of the scenario's problem."""
    return _RECIPES.get(problem_of(scenario).name, Recipe())


def problem_facts(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return what tells the problems apart, by the names that messages use. No trained policy can adapt to these."""
    return {"the problem": problem_of(parameters).name, "priorities": parameters.get("priorities")}


def settings_for(scenario: Scenario, **given: Any) -> Settings:
    """Return the given settings, with the rest chosen to suit the policy and the scenario."""
    if given.get("network") and "width" in given:
        raise ValueError(f"{option('width')} shapes our own network; leave it out with {option('network')}")
    suited = recipe_for(scenario).default_settings(scenario, given.get("policy"))
    if isinstance(given.get("num_envs"), int):
        suited["group_size"] = math.gcd(given["num_envs"], suited.get("group_size", Settings.group_size))
    return Settings(**suited | given)
