"""Whatever agent a user brings gets its true score, or a refusal."""

import copy
import gc

import gymnasium as gym
import numpy as np
import pytest
import torch

import voi_gym
from habits import Cheapest
from support import UNDER_WINE, Constant, one_row, plain_loop
from voi_gym.engine.simulator import Simulator

SHORT = {"horizon": 10}
pytestmark = pytest.mark.filterwarnings("ignore:.*one observation at a time")


def test_nothing_that_a_factory_is_handed_leads_to_an_episode():
    handed = []

    def factory(env):
        handed.append(env)
        return Constant(env, 1)

    assert one_row(factory, "VoISchedLossy-v0", **SHORT)["error"] is None
    seen, waiting = set(), list(handed)
    while waiting:
        each = waiting.pop()
        assert not isinstance(each, Simulator)
        if id(each) not in seen and not callable(each) and type(each) is not type(gc):
            seen.add(id(each))
            waiting += gc.get_referents(each)
    for call in (lambda env: copy.deepcopy(env).step(None), lambda env: env.reset(seed=0)):
        with pytest.raises(ValueError, match="voi_gym.imagine"):
            call(handed[-1])


def test_the_masks_that_a_factory_sees_are_live():
    class ByMask(Constant):
        def __init__(self, env):
            self.env = env.unwrapped

        def predict(self, observation, **_):
            allowed = self.env.action_masks()[..., 1::2]
            assert np.array_equal(allowed, self.env.unpack(observation).reachable)
            return allowed, None

    assert one_row(ByMask, **SHORT)["cost"] == one_row(lambda env: Constant(env, 1), **SHORT)["cost"]


def three_cheapest(view):
    action = np.zeros_like(view.reachable)
    action[np.argsort(np.where(view.reachable, view.power, np.inf))[:3] % len(action)] = True
    return action


RULES = {
    "mixes the episodes": lambda view: view.reachable & (view.power < np.median(view.power[view.reachable])),
    "indexes rows": three_cheapest,
    "branches": lambda view: view.reachable if view.covariance[0, 0] > 0.05 else ~view.reachable,
}


@pytest.mark.parametrize("name", RULES)
def test_a_rule_for_one_observation_is_played_one_at_a_time(name):
    class Rule:
        def __init__(self, env):
            self.unpack = env.unwrapped.unpack

        def predict(self, observation, **_):
            return RULES[name](self.unpack(observation)), None

    env = gym.make("VoISched-v0", **SHORT)
    with pytest.warns(UserWarning, match="one observation at a time"):
        row = one_row(Rule, **SHORT)
    assert row["episode_costs"] == pytest.approx(plain_loop(env, lambda seen: Rule(env).predict(seen)[0], range(6)))


def test_an_object_for_another_scenario_is_made_anew_or_pointed_out():
    class Own:
        def __init__(self, env):
            self.inner = voi_gym.make_agent("optimum", env)

        def predict(self, observation, **_):
            return self.inner.predict(observation)

    env, other = gym.make("VoISched-v0"), SHORT | {"power_weight": 0.1}
    assert one_row(voi_gym.make_agent("optimum", env), **other)["cost"] == one_row("optimum", **other)["cost"]
    with pytest.warns(UserWarning, match="Optimum that was made for another scenario"):
        row = one_row(Own(env), **other)
    expected = plain_loop(gym.make("VoISched-v0", **other), lambda seen: Own(env).predict(seen)[0], range(6))
    assert row["episode_costs"] == pytest.approx(expected)
    assert "notices" not in one_row(Own, **other)["runs"][0]


@pytest.mark.parametrize(
    "decoder",
    [
        voi_gym.RankedView,
        lambda env: voi_gym.make_agent("voi", env),
        lambda env: voi_gym.imagine(env, env.reset(seed=0)[0]),
    ],
)
def test_what_decodes_observations_refuses_changed_ones(decoder):
    with pytest.raises(ValueError, match="NormalizeObservation"):
        decoder(gym.wrappers.NormalizeObservation(gym.make("VoISched-v0")))


def test_a_factory_can_read_the_parameters_and_is_told_what_the_stand_in_lacks():
    assert one_row(lambda env: Constant(env, int(env.unwrapped.horizon == 10)), **SHORT)["sensors"] > 0
    assert "stand-in for the environment, which has no 'simulator'" in one_row(lambda env: env.simulator)["error"]


def test_masks_of_an_environment_that_is_not_played_are_refused():
    class ByOwnMasks:
        def __init__(self, env):
            self.env = env

        def predict(self, observation, **_):
            return self.env.unwrapped.action_masks()[1::2], None

    (env := gym.make("VoISched-v0", **SHORT)).reset(seed=0)
    assert "not the one being played" in one_row(ByOwnMasks(env), **SHORT)["error"]


@pytest.mark.parametrize("policy", [lambda seen: seen[15:75] > 0, lambda seen: np.zeros(60), torch.nn.Linear(375, 60)])
def test_a_function_of_the_observation_is_told_what_to_write(policy):
    if UNDER_WINE and isinstance(policy, torch.nn.Module):
        pytest.skip("under Wine, torch crashes when it refuses an argument")
    assert "give an object whose predict(observation) returns" in one_row(policy, horizon=2)["error"]


@pytest.mark.parametrize("given", [lambda agent: agent, lambda agent: agent.predict, type])
def test_one_agent_needs_no_list(given):
    agent = given(Cheapest(gym.make("VoISched-v0")))
    (row,) = voi_gym.leaderboard(agent, episodes=6, horizon=2, workers=1, yardsticks=False).to_dict()["agents"]
    assert (row["name"], row["cost"]) == ("Cheapest", one_row(Cheapest, horizon=2)["cost"])
