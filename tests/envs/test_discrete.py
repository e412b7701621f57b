import itertools

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from support import linear_scenario


def scheduled_by(wrapper, action, **options):
    env = wrapper(voi_gym.RankedView(gym.make("VoISched-v0", **options)))
    env.reset(seed=0)
    return env.step(action)[4]["scheduled"]


def best(counts):
    """The sensors of each kind with most information per watt."""
    env = gym.make("VoISched-v0")
    view = env.unwrapped.unpack(env.reset(seed=0)[0])
    worth = np.einsum("mkk->m", view.information) / view.power * view.reachable
    return {each for kind, count in enumerate(counts) for each in np.argsort(-worth * (view.kind == kind))[:count]}


def test_discrete_actions_are_the_best_few_of_each_kind():
    count = voi_gym.DiscreteActions(voi_gym.RankedView(gym.make("VoISched-v0", max_connections=4))).action_space.n
    found = [
        set(np.flatnonzero(scheduled_by(voi_gym.DiscreteActions, each, max_connections=4))) for each in range(count)
    ]
    expected = [best(counts) for counts in itertools.product(range(5), repeat=2) if sum(counts) <= 4]
    assert sorted(map(sorted, found)) == sorted(map(sorted, expected))


def test_box_actions_run_from_none_to_all():
    for action, counts in (([-1, -1], (0, 0)), ([1, -1], (8, 0)), ([0, -0.7], (4, 1))):
        assert set(np.flatnonzero(scheduled_by(voi_gym.BoxActions, np.float32(action)))) == best(counts)


@pytest.mark.parametrize("options", [{"num_targets": 80}, {"scenario": linear_scenario(0, kinds=12)[0]}])
def test_the_number_of_actions_stays_small(options):
    env = voi_gym.DiscreteActions(voi_gym.RankedView(gym.make("VoISched-v0", **options)))
    env.reset(seed=0)
    assert env.action_space.n <= 256 and env.step(env.action_space.n - 1)[4]["scheduled"].sum() == 10


@pytest.mark.parametrize("name", ["Discrete", "Box", "MultiDiscrete"])
@pytest.mark.parametrize("targets", [1, 3])
def test_a_vector_form_equals_single_ones(name, targets):
    single, vector = getattr(voi_gym, f"{name}Actions"), getattr(voi_gym, f"Vector{name}Actions")
    options = {"horizon": 3, "num_targets": targets}
    ours = vector(voi_gym.VectorRankedView(gym.make_vec("VoISched-v0", 2, **options)))
    theirs = gym.vector.SyncVectorEnv([lambda: single(voi_gym.RankedView(gym.make("VoISched-v0", **options)))] * 2)
    np.testing.assert_equal(ours.reset(seed=0)[0], theirs.reset(seed=0)[0])
    for _ in range(8):
        actions = ours.action_space.sample()
        np.testing.assert_equal(ours.step(actions)[:2], theirs.step(actions)[:2])


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="wrap the environment in RankedView first"):
        voi_gym.DiscreteActions(gym.make("VoISched-v0"))
    for wrapper, action in ((voi_gym.DiscreteActions, 999), (voi_gym.BoxActions, [np.nan, 0])):
        with pytest.raises(ValueError, match="action"):
            scheduled_by(wrapper, action)


@pytest.mark.parametrize("seed", range(3))
def test_with_too_many_choices_action_n_asks_for_the_n_places_that_miss_most(seed):
    options = {"num_targets": 6, "max_connections": 9, "num_sensors": 20}
    env, ranked = (gym.make(f"VoISched-{view}-v0", **options) for view in ("Discrete", "Ranked"))
    places, _ = ranked.reset(seed=seed)[0].reshape(-1, 4), env.reset(seed=seed)
    for count in (9, 3, 0, 7, 1, 9):
        most_missing = np.argsort(np.where(places[:, 0] == 1, -places[:, 3], np.inf), kind="stable")[:count]
        shown, *_, expected = ranked.step(np.isin(np.arange(len(places)), most_missing))
        assert np.array_equal(env.step(count)[4]["scheduled"], expected["scheduled"])
        places = shown.reshape(-1, 4)
