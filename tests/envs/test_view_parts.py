"""What the views share: their sorting, their decoding into the same arrays, and their wrappers' bookkeeping."""

from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from voi_gym.compiler.fused import multiply_add
from voi_gym.compiler.jit import lean_kernel
from voi_gym.envs.wrapper_effects import describe_wrappers
from voi_gym.views.decoding import SituationBuffer
from voi_gym.views.rows import sort_highest_first


@lean_kernel
def sort(keys, ties, order):
    sort_highest_first(keys, ties, order)


@lean_kernel
def fused(first, second, addend):
    return multiply_add(first, second, addend)


@pytest.mark.parametrize("size", [0, 1, 2, 3, 4, 12, 37, 500])
def test_the_sort_is_numpys_lexsort(size):
    keys, ties = np.random.default_rng(size).integers(-1, 4, (2, size)).astype(float)
    keys[keys < 0] = -np.inf
    sort(keys, ties, order := np.empty(size, np.int64))
    count = np.isfinite(keys).sum()
    assert np.array_equal(order[:count], np.lexsort((-ties, -keys))[:count]) and sorted(order) == [*range(size)]


def test_a_fused_product_is_rounded_once():
    expected = float(Fraction(0.1) * 10 - 1)
    assert fused(0.1, 10.0, -1.0) == multiply_add(0.1, 10.0, -1.0) == expected != 0.1 * 10 - 1


@pytest.mark.parametrize("name", ["Battery", "Fleet", "Bursty", "Loops", "Harvest"])
def test_a_buffer_gives_what_decoding_anew_does_whatever_it_held(name):
    envs = gym.make_vec(f"VoISched{name}-v0", 4, horizon=3)
    envs.action_space.seed(0)
    seen = np.concatenate([envs.reset(seed=0)[0], *(envs.step(envs.action_space.sample())[0] for _ in range(6))])
    decoder, generator = envs.simulator.decoder, np.random.default_rng(0)
    buffer = SituationBuffer(decoder)
    for count in [3] * 20 + [1, 1, 5, 5]:
        observations = seen[generator.integers(len(seen), size=count)]
        np.testing.assert_equal(buffer.decode(observations), decoder.decoded(observations))


@pytest.mark.parametrize(("block", "value"), [("kind", 0.5), ("x", np.nan), ("belief", np.inf), ("reachable", 2)])
def test_a_buffer_refuses_impossible_values_every_time(block, value):
    envs = gym.make_vec("VoISched-v0", 2)
    observations = envs.reset(seed=0)[0]
    buffer = SituationBuffer(envs.simulator.decoder)
    buffer.decode(observations)
    observations[1, envs.simulator.blocks[block].stop - 1] = value
    for _ in range(2):
        with pytest.raises(ValueError, match="never shows"):
            buffer.decode(observations)
    with pytest.raises(ValueError, match="an observation of this scenario has"):
        buffer.decode(observations[:, 1:])


@pytest.mark.parametrize("view", ["Ranked", "Discrete", "Box", "Set", "Turn"])
@pytest.mark.parametrize("name", ["Fleet", "Harvest"])
def test_what_a_view_hands_out_is_the_users_own(name, view):
    def play(spoil):
        env = gym.make(f"VoISched{name}-{view}-v0", expert="voi")
        env.action_space.seed(0)
        shown, kept = env.reset(seed=0)[0], []
        for _ in range(8):
            masks = env.get_wrapper_attr("action_masks")()
            kept += [shown.copy(), masks.copy()] if spoil else [shown, masks]
            if spoil:
                shown[:], masks[:] = -1, False
            shown = env.step(env.action_space.sample())[0]
        return kept

    np.testing.assert_equal(play(spoil=True), play(spoil=False))


@pytest.mark.parametrize("view", ["Ranked", "Discrete", "Set", "Turn"])
def test_masks_have_their_shape_before_the_first_reset(view):
    envs = gym.make_vec(f"VoISched-{view}-v0", 2)
    before = envs.action_masks()
    envs.reset(seed=0)
    assert before.shape == envs.action_masks().shape


@pytest.mark.parametrize("name", ["Discrete", "Box"])
def test_results_name_an_ids_one_wrapper_as_the_pair_that_it_stands_for(name):
    expected = "RankedView(top=8, log_reward=True)", f"{name}Actions"
    assert describe_wrappers(gym.make(f"VoISched-{name}-v0")) == expected


@pytest.mark.parametrize("name", ["Discrete", "Box"])
def test_action_wrappers_over_separate_copies_translate_the_last_expert_action_of_each(name):
    def make(slots):
        return gym.make("VoISched-v0", expert="myopic", horizon=2, power_weight=slots / 100)

    single, vector = getattr(voi_gym, f"{name}Actions"), getattr(voi_gym, f"Vector{name}Actions")
    copies = [lambda: make(1), lambda: make(5)]
    ours = vector(voi_gym.VectorRankedView(gym.vector.SyncVectorEnv(copies, autoreset_mode="SameStep")))
    viewed = [lambda each=each: single(voi_gym.RankedView(each())) for each in copies]
    theirs = gym.vector.SyncVectorEnv(viewed, autoreset_mode="SameStep")
    info, _ = ours.reset(seed=0)[1], theirs.reset(seed=0)
    for step in range(12):
        actions = info["expert_action"]
        info, expected = ours.step(actions)[4], theirs.step(actions)[4]
        assert np.array_equal(info["expert_action"], expected["expert_action"])
        if step % 2:
            assert np.array_equal(info["final_info"]["expert_action"], expected["final_info"]["expert_action"])


def test_a_wrapper_that_begins_to_change_observations_in_a_step_is_noticed():
    class Later(gym.Wrapper):
        def step(self, action):
            observation, *rest = self.env.step(action)
            return observation * np.float32(0.5), *rest

    (env := voi_gym.SetView(Later(gym.make("VoISched-v0")))).reset(seed=0)
    with pytest.raises(ValueError, match="a wrapper beneath it changes them"):
        env.step(np.zeros(60))


def test_after_a_refused_scenario_no_step_is_played_and_after_a_refused_reset_the_episode_goes_on():
    envs = gym.make_vec("VoISchedLoops-Discrete-v0", 2, horizon=1, autoreset_mode="SameStep")
    env = gym.make("VoISchedLoops-Discrete-v0")
    env.reset(seed=0), envs.reset(seed=0)
    with pytest.raises(ValueError, match="horizon"):
        env.reset(options={"horizon": -1})
    assert env.step(0)[4]["scheduled"].sum() == 2
    envs.set_attr("max_connections", 3)
    with pytest.raises(ValueError, match="the discrete actions are those for"):
        envs.step([0, 0])
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([0, 0])
