"""The policy that picks plants, and models that do not fit."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import voi_gym
import voi_train
from plants import THREE, scalar
from support import one_row
from voi_gym.views.turns import PASS
from voi_train import PickingPolicy
from voi_train.sequential.policies import decisions_of

RUN = Path(voi_train.__file__).parent / "weights/VoISchedLoops-v0.npz"


def first_decisions(scenario, batteries=True):
    observations, _ = gym.make_vec("VoISched-v0", 2, scenario=scenario).reset(seed=0)
    return decisions_of("plants", scenario, observations, batteries)


def test_a_pick_leaves_the_offer_and_a_stop_ends_the_decision():
    decisions, choices, offers = first_decisions(THREE.replace(max_connections=2)), iter([[2, PASS], [3, PASS]]), []
    for _, offered in decisions.turns():
        offers.append(offered.tolist())
        decisions.take(np.array(next(choices)))
    assert offers == [[[1, 1, 1], [1, 1, 1]], [[1, 0, 1], [0, 0, 0]]]
    assert decisions.chosen.ravel().tolist() == [0, 1, 1, 0, 0, 0]


def test_only_a_policy_that_was_trained_with_batteries_sees_them():
    charged = THREE.replace(battery_energy=50)
    assert np.array_equal(first_decisions(charged, False).summary(), first_decisions(THREE).summary())
    assert not np.array_equal(first_decisions(charged).summary(), first_decisions(THREE).summary())


def test_a_checkpoint_plays_plants_of_any_size_and_nothing_else():
    assert one_row(RUN, plants=[scalar(1.1)] * 4, max_connections=1, horizon=3)["error"] is None
    with pytest.raises(ValueError, match="the problem is tracking, not loops"):
        voi_gym.make_agent(RUN, gym.make("VoISched-v0"))


def test_the_picking_policy_takes_its_features_from_the_scenario():
    env = gym.make("VoISched-v0", scenario=THREE)
    chosen, named = (
        PPO(PickingPolicy, env, policy_kwargs={"scenario": THREE} | features, seed=1000, n_steps=64).learn(64)
        for features in ({}, {"features": "plants"})
    )
    assert one_row(chosen, scenario=THREE, horizon=5)["cost"] == one_row(named, scenario=THREE, horizon=5)["cost"]


def test_stable_baselines3_models_that_do_not_fit_plants_are_told_so():
    env = gym.make("VoISched-v0", scenario=THREE)
    with pytest.raises(ValueError, match="use the policy plants"):
        PPO(PickingPolicy, env, policy_kwargs={"scenario": THREE, "features": "sequential"})
    model = PPO("MlpPolicy", env, seed=1000)
    assert (
        "does not fit this environment" in one_row(model, scenario=THREE, plants=THREE.plants[:2], horizon=2)["error"]
    )


def test_slots_beyond_the_plants_change_nothing():
    enough, more = (first_decisions(THREE.replace(max_connections=slots)).summary() for slots in (3, 9))
    assert np.array_equal(enough, more)
