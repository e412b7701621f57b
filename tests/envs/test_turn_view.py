"""The turn view: its turns against the plain id, its batches against single environments, and its agents."""

import copy
import pickle
import re
from functools import partial
from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import voi_gym
import voi_train
from support import one_row
from voi_gym.conditions.views import ModeTurns
from voi_gym.envs.registry import VIEWED_IDS
from voi_gym.loops.turns import PlantColumns
from voi_gym.tools.messages import collected_notices
from voi_gym.tracking import turn_columns
from voi_gym.views.link_turns import TurnColumns

THREE_PROBLEMS = ["Fleet", "Loops", "Harvest"]


def make(name="", **options):
    return gym.make(f"VoISched{name}-Turn-v0", **options)


def by_column(env, rows):
    return dict(zip(env.get_wrapper_attr("columns"), rows.T, strict=True))


def play_qi(env, actions):
    """Take these actions, and pass in the other turns. Return the last step."""
    padded = [*actions, *[0] * (env.unwrapped.max_connections - len(actions))]
    return [env.step(action) for action in padded][-1]


@pytest.mark.parametrize("plain_id", VIEWED_IDS)
def test_a_qi_is_c_turns_and_its_last_plays_the_picks_on_the_plain_id(plain_id):
    env, plain = gym.make(plain_id.replace("-v0", "-Turn-v0"), horizon=6), gym.make(plain_id, horizon=6)
    slots, unit = plain.unwrapped.max_connections, env.get_wrapper_attr("cost_unit")
    generator = np.random.default_rng(0)
    rows, info = env.reset(seed=3)
    plain.reset(seed=3)
    assert info["plain_reward"] == 0 and env.get_wrapper_attr("columns")[0] == "offered"
    assert env.action_space.n == 1 + len(rows)
    for qi in range(6):
        picks = 0
        for turn in range(slots):
            masks = env.get_wrapper_attr("action_masks")()
            assert rows in env.observation_space and masks.tolist() == [1, *rows[:, 0]]
            action = generator.integers(len(masks))
            picks += action > 0 and masks[action]
            rows, reward, terminated, truncated, info = env.step(action)
            if turn < slots - 1:
                assert (reward, terminated, truncated, info) == (0, False, False, {"plain_reward": 0})
        _, expected, _, _, of_plain = plain.step(info["scheduled"])
        assert info["scheduled"].sum() == picks and info["dropped"] == 0 and truncated == (qi == 5)
        np.testing.assert_equal(info, of_plain | {"plain_reward": expected})
        assert reward == pytest.approx(-np.log(1 - expected / unit))


def test_a_qi_is_c_turns_even_with_fewer_links():
    env = make(num_sensors=3, max_connections=5, horizon=1)
    env.reset(seed=0)
    assert [env.step(1)[3] for _ in range(5)] == [False] * 4 + [True]


def test_the_unit_of_the_reward_follows_that_of_the_costs():
    def rewards(cost):
        env = make(plants=[voi_gym.Source(cost=cost)] * 6, max_connections=2, power_weight=0)
        env.reset(seed=0)
        return env.get_wrapper_attr("cost_unit"), [play_qi(env, [1, 2])[1] for _ in range(4)]

    assert make("Battery").get_wrapper_attr("cost_unit") == 1
    assert rewards(1)[0] == 6 * 3  # six sources, each silent for three QIs
    assert rewards(1000)[1] == pytest.approx(rewards(1)[1])
    assert make("Query").get_wrapper_attr("cost_unit") == pytest.approx(12 * 12 / 20)


def lists_by_need(env_id, seed):
    """From ``unpack`` alone: each list's candidates as links, with the neediest list first."""
    plain = gym.make(env_id)
    scenario, seen = plain.unwrapped.scenario, plain.unwrapped.unpack(plain.reset(seed=seed)[0])
    sensors, required = scenario.num_sensors, np.array(scenario.required_variance)
    information = np.einsum("...kk->...k", seen.information).reshape(-1, sensors, 4)
    variances = np.einsum("...kk->...k", seen.covariance).reshape(-1, 4)
    found = []
    for target, kind in product(range(scenario.num_targets), range(2)):
        own = np.flatnonzero(seen.reachable.reshape(-1, sensors)[target] & (seen.kind == kind))
        precision = information[target].max(axis=1)
        efficient = sorted(own, key=lambda each: -precision[each] / seen.power[each])[:9]
        precise = sorted(set(own) - set(efficient), key=lambda each: -precision[each])[:3]
        need = (1 - required / variances[target])[2 * kind : 2 * kind + 2].max()
        found.append((-need, [target * sensors + each for each in efficient + precise]))
    return [links for _, links in sorted(found, key=lambda each: round(each[0], 5)) if links]


@pytest.mark.parametrize(("name", "seed"), [*product(["", "Large"], range(3))])
def test_the_neediest_list_offers_its_candidates_and_a_pass_closes_it(name, seed):
    env = make(name)
    for passes, links in enumerate(lists_by_need(f"VoISched{name}-v0", seed)):
        for place in range(12):
            env.reset(seed=seed)
            sent = play_qi(env, [0] * passes + [1 + place])[4]["scheduled"]
            assert np.flatnonzero(sent).tolist() == links[place : place + 1]


def test_an_empty_place_does_what_a_pass_does():
    for name, first in (("", 1), ("Loops", 3)):
        one, other = make(name, max_connections=4), make(name, max_connections=4)
        one.reset(seed=1), other.reset(seed=1)
        while one.step(first)[0][first - 1, 0]:  # until the picked place is shown again, and so empty
            other.step(first)
        other.step(first)
        np.testing.assert_equal(one.step(first), other.step(0))


def test_a_pass_uses_up_a_slot():
    env = make("Fleet")
    env.reset(seed=0)
    assert by_column(env, env.step(0)[0])["slots_left"][0] == pytest.approx(0.5 * np.log(3 / 4))
    assert [env.step(1) for _ in range(3)][-1][4]["scheduled"].sum() == 3


def test_idle_turns_still_show_what_the_qi_will_cost():
    env = make("Battery", outage_probability=1e-9, log_reward=False)
    env.reset(seed=2)
    play_qi(env, [1, 2])
    for action in (1, 2, 0):
        env.step(action)
    shown = by_column(env, env.step(0)[0])
    *_, (_, reward, _, _, info) = (env.step(5) for _ in range(6))
    expected = {"offered": 0, "turns_left": 0.6, "progress": 0.01, "cost": np.log1p(-reward)}
    expected["spent"] = np.log1p(env.unwrapped.power_weight * info["power"])
    for name, value in expected.items():
        assert shown[name] == pytest.approx([value] * 12, rel=1e-4), name


def test_every_row_shows_the_reserves_of_all_lists():
    env = make("Battery")
    first = by_column(env, env.reset(seed=2)[0])
    second = by_column(env, env.step(0)[0])
    reserves = np.exp([first["reserve"][0], second["reserve"][0]])
    assert np.exp(second["least_reserve"]) == pytest.approx([reserves.min()] * 12, rel=1e-5)
    assert np.exp(first["mean_reserve"]) == pytest.approx([reserves.mean()] * 12, rel=1e-5)
    assert not by_column(env, make().reset(seed=2)[0])["mean_reserve"].any()


def test_a_pick_takes_all_modes_of_its_sensor_off_the_offer_and_a_pass_all_links():
    env = make("Harvest", max_connections=3)
    assert env.reset(seed=0)[0][:, 0].all()
    shown = by_column(env, env.step(1 + 4)[0])
    assert np.flatnonzero(shown["offered"] == 0).tolist() == [3, 4, 5]
    assert np.flatnonzero(shown["picked"]).tolist() == [4]
    assert not env.step(0)[0][:, 0].any()
    assert np.flatnonzero(env.step(1)[4]["scheduled"]).tolist() == [4]


@pytest.mark.parametrize(
    ("name", "described"),
    [
        ("", [getattr(turn_columns, f"{each}Columns") for each in ("Sensor", "Battery", "Outlook", "QI")]),
        ("Loops", [PlantColumns, TurnColumns]),
        ("Query", [ModeTurns, TurnColumns]),
    ],
)
def test_every_column_has_a_name_of_its_own_and_a_meaning(name, described):
    columns = make(name).get_wrapper_attr("columns")
    words = re.findall(r"\w+", " ".join(each.__doc__ for each in described))
    assert len(set(columns)) == len(columns) and set(columns[1:]) <= set(words)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("name", THREE_PROBLEMS)
def test_a_batch_equals_single_environments_even_at_different_turns(name, mode):
    options = {"expert": "voi", "horizon": 2, "max_connections": 3}
    ours = gym.make_vec(f"VoISched{name}-Turn-v0", 3, autoreset_mode=mode, **options)
    theirs = gym.make_vec(f"VoISched{name}-Turn-v0", 3, "sync", {"autoreset_mode": mode}, **options)

    def check(found, expected):
        np.testing.assert_equal(found[:-1], expected[:-1])
        assert np.array_equal(ours.action_masks(), theirs.call("action_masks"))
        infos = [(found[-1], expected[-1]), (found[-1].get("final_info"), expected[-1].get("final_info", {}))]
        for (own, other), key in product(infos, ("expert_action", "scheduled", "plain_reward", "final_obs")):
            valid = other.get(f"_{key}", np.zeros(3, bool))
            if mode == "SameStep" and other is expected[-1] and key in ("scheduled", "plain_reward"):
                valid = valid & ~other.get("_final_obs", np.zeros(3, bool))  # ours repeats the last step's there
            for index in np.flatnonzero(valid):
                assert own[f"_{key}"][index] and np.array_equal(own[key][index], other[key][index]), key

    def reset(mask):
        check(*(envs.reset(options={"reset_mask": mask}) for envs in (ours, theirs)))

    ours.action_space.seed(0)
    check(ours.reset(seed=0), theirs.reset(seed=0))
    for step in range(25):
        actions = ours.action_space.sample()
        check(found := ours.step(actions), theirs.step(actions))
        if step in (7, 11):
            reset(np.arange(3) == step % 3)
        if mode == "Disabled" and found[3].any():
            reset(found[3])


def test_over_separate_copies_the_turns_must_stay_together():
    envs = voi_gym.VectorTurnView(gym.make_vec("VoISchedLoops-v0", 2, "sync", horizon=1, expert="myopic"))
    first = envs.reset(seed=0)[1]["expert_action"]
    assert envs.reset(options={"reset_mask": np.array([True, False])})[1]["expert_action"][1] == first[1] > 0
    assert [envs.step([1, 2])[3].any() for _ in range(4)] == [False, True, False, False]
    with pytest.raises(ValueError, match="different turns of their QIs"):
        envs.reset(options={"reset_mask": np.array([True, False])})
    copies = [partial(gym.make, "VoISchedLoops-v0", max_connections=slots) for slots in (1, 2)]
    (envs := voi_gym.VectorTurnView(gym.vector.SyncVectorEnv(copies))).reset(seed=0)
    with pytest.raises(ValueError, match="different turns of their QIs"):
        envs.step([1, 1])


@pytest.mark.parametrize("name", THREE_PROBLEMS)
def test_a_copy_made_within_a_qi_goes_on_alike(name):
    env = make(name, expert="voi", max_connections=3)
    env.reset(seed=0)
    env.step(2)
    buffers = []
    pickled = pickle.dumps(env, 5, buffer_callback=buffers.append)
    shared = [bytes(each) for each in buffers]
    copies = [copy.deepcopy(env), *(pickle.loads(pickled, buffers=shared) for _ in range(2)), env]
    first, *others = ([each.step(action) for action in (5, 0, 7, 1, 4)] for each in copies)
    np.testing.assert_equal(others, [first] * 3)


def test_over_separate_copies_each_has_the_unit_of_its_own_scenario():
    makers = [partial(gym.make, "VoISched-v0", plants=[voi_gym.Source(cost)] * 3, max_connections=1) for cost in (1, 9)]
    ours = voi_gym.VectorTurnView(gym.vector.SyncVectorEnv(makers))
    theirs = gym.vector.SyncVectorEnv([lambda each=each: voi_gym.TurnView(each()) for each in makers])
    ours.reset(seed=0), theirs.reset(seed=0)
    np.testing.assert_equal(ours.step([1, 2])[:2], theirs.step([1, 2])[:2])


def test_a_time_limit_counts_turns_alone_and_in_a_batch():
    with collected_notices() as notices:
        env, envs = make(max_episode_steps=200), gym.make_vec("VoISched-Turn-v0", 2, max_episode_steps=200)
    env.reset(seed=0), envs.reset(seed=0)
    ends = [(env.step(1)[3], envs.step([1, 1])[3][0]) for _ in range(200)]
    assert ends == [(False, False)] * 199 + [(True, True)] and not notices
    assert one_row("voi", env.spec)["cost"] == pytest.approx(one_row("voi", horizon=20)["cost"])
    with pytest.raises(ValueError, match="a multiple of 10"):
        gym.make_vec("VoISched-Turn-v0", max_episode_steps=25)
    options = {"vectorization_mode": "sync", "wrappers": [gym.wrappers.TimeAwareObservation], "horizon": 7}
    assert voi_train.make_vec_env("VoISched-Turn-v0", 1, **options).observation_space.high[-1] == 70


def test_wrong_use_is_refused_and_changes_nothing():
    env, untouched = make(), make()
    with pytest.raises(gym.error.ResetNeeded):
        voi_gym.TurnView(gym.make("VoISched-v0")).step(1)
    env.reset(seed=0), untouched.reset(seed=0)
    for action in (13, -1, 0.5, np.nan, [1, 2], "1", None):
        with pytest.raises(ValueError, match=r"must lie in Discrete\(13\)"):
            env.step(action)
    np.testing.assert_equal(env.step(np.uint8(1)), untouched.step(1.0))
    for attempt, reason in [
        (lambda: make(top=4), "no lists to cut"),
        (lambda: voi_gym.ViewAgent(Hashes(), untouched, "Turn", top=4), "no lists to cut"),
        (lambda: voi_gym.ViewAgent(Hashes(), untouched, "Turns"), "view must be"),
        (lambda: voi_gym.TurnView(gym.make("VoISchedPush-v0")), "there is no turn view here"),
        (lambda: voi_gym.TurnView(gym.make_vec("VoISched-v0", 2)), "use VectorTurnView"),
    ]:
        with pytest.raises(ValueError, match=reason):
            attempt()


def sent_by(env_id, expert, **options):
    """Follow the expert for some QIs, and return the links that were sent."""
    envs = gym.make_vec(env_id, 8, expert=expert, horizon=10, **options)
    info, truncated, sent = envs.reset(seed=0)[1], [False], []
    while not truncated[0]:
        assert "Turn" not in env_id or envs.action_masks()[np.arange(8), info["expert_action"]].all()
        *_, truncated, info = envs.step(info["expert_action"])
        sent += [info["scheduled"]] if "scheduled" in info else []
    return np.array(sent)


@pytest.mark.parametrize(("name", "expert"), [("Loops", "whittle"), ("Harvest", "myopic"), ("Query", "voi")])
def test_an_expert_of_plants_loses_nothing(name, expert):
    assert np.array_equal(sent_by(f"VoISched{name}-Turn-v0", expert), sent_by(f"VoISched{name}-v0", expert))


def asking_for(links):
    class Fixed:
        def __init__(self, env):
            self.size = env.action_space.n

        def predict(self, observation):
            return np.isin(np.arange(self.size), links), None

    return Fixed


def followed_qi(env, seed):
    info = env.reset(seed=seed)[1]
    for _ in range(env.unwrapped.max_connections):
        info = env.step(info["expert_action"])[4]
    return np.flatnonzero(info["scheduled"]).tolist()


@pytest.mark.parametrize("seed", range(4))
def test_an_expert_in_tracking_picks_its_link_or_the_cheapest_that_is_as_precise_or_passes(seed):
    plain = gym.make("VoISchedLarge-v0")
    seen = plain.unwrapped.unpack(plain.reset(seed=seed)[0])
    precision = seen.information.max(axis=(1, 2))
    first, second = lists_by_need("VoISchedLarge-v0", seed)
    offered = [first[3], second[10], second[0]]
    unreachable = np.flatnonzero(~seen.reachable)[0]
    assert followed_qi(make("Large", expert=asking_for([*offered, unreachable])), seed) == sorted(offered)
    assert followed_qi(make("Large", expert=asking_for([])), seed) == []
    for link in sorted(set(np.flatnonzero(seen.reachable & (seen.kind == seen.kind[second[0]]))) - set(second))[:3]:
        expected = min((each for each in second if precision[each] >= precision[link]), key=lambda at: seen.power[at])
        assert followed_qi(make("Large", expert=asking_for([link])), seed) == [expected]


def test_an_expert_that_needs_every_slot_serves_a_list_in_need_instead_of_passing():
    first, second = lists_by_need("VoISched-v0", 0)
    (sent,) = followed_qi(make(expert=asking_for(second[:1]), max_connections=1), 0)
    assert sent in first
    assert followed_qi(make(expert=asking_for(second[:1]), max_connections=2), 0) == second[:1]
    plain = gym.make("VoISched-v0")
    unreachable = np.flatnonzero(~plain.unwrapped.unpack(plain.reset(seed=0)[0]).reachable)
    assert followed_qi(make(expert=asking_for(unreachable), max_connections=1), 0) == []
    satisfied = make(expert=asking_for(second[:1]), max_connections=1, required_variance=[1e3, 1e3, 1e5, 1e5])
    assert all(each in second[:1] for each in followed_qi(satisfied, 0))


class Hashes:
    """A policy with a memory, whose action depends on all that it is handed."""

    def predict(self, rows, state=None, episode_start=None, deterministic=True, action_masks=None):
        state = 0 if state is None or np.all(episode_start) else state + 1
        order = np.sin(np.arange(action_masks.shape[-1]) * (state + rows[..., 1:3].sum(axis=(-1, -2))[..., None]))
        return np.where(action_masks, order, -2).argmax(axis=-1), state


def costs_on_the_view(env, policy, seeds):
    found = []
    for seed in seeds:
        rows, state, start, truncated, total = env.reset(seed=seed)[0], None, True, False, 0.0
        while not truncated:
            masks = env.get_wrapper_attr("action_masks")()
            action, state = policy.predict(rows, state, np.array([start]), True, action_masks=masks)
            rows, _, _, truncated, info = env.step(action)
            start, total = False, total - info["plain_reward"]
        found.append(total / env.unwrapped.horizon)
    return found


@pytest.mark.parametrize("name", THREE_PROBLEMS)
def test_a_policy_scores_on_the_plain_id_what_it_costs_on_the_view(name):
    row = one_row(lambda env: voi_gym.ViewAgent(Hashes(), env, "Turn"), f"VoISched{name}-v0", horizon=5)
    assert row["episode_costs"] == pytest.approx(costs_on_the_view(make(name, horizon=5), Hashes(), range(6)))


def test_an_agent_follows_copies_with_different_numbers_of_slots():
    copies = [partial(gym.make, "VoISchedLoops-v0", max_connections=slots) for slots in (1, 3, 1)]
    envs = gym.vector.SyncVectorEnv(copies)

    class FirstOnOffer:
        def predict(self, rows):
            return 1 + rows[..., 0].argmax(axis=1), None

    actions = voi_gym.ViewAgent(FirstOnOffer(), envs, "Turn").predict(envs.reset(seed=0)[0])[0]
    assert actions.sum(axis=1).tolist() == [1, 3, 1]


@pytest.mark.parametrize("name", ["Battery", "Harvest"])
def test_a_masked_model_and_its_zip_are_ranked_on_the_plain_id(name, tmp_path):
    envs = voi_train.make_vec_env(f"VoISched{name}-Turn-v0", 4, horizon=5)
    model = MaskablePPO("MlpPolicy", envs, n_steps=16, seed=1000).learn(64)
    model.save(tmp_path / "model.zip")
    expected = costs_on_the_view(make(name, horizon=5), model, range(6))
    for agent in (model, tmp_path / "model.zip"):
        assert one_row(agent, f"VoISched{name}-v0", horizon=5)["episode_costs"] == pytest.approx(expected)
    assert "does not fit" in one_row(model, "VoISchedLoops-v0", horizon=5)["error"]


@pytest.mark.parametrize("steps", [9, 10, 11])
def test_a_model_with_a_replay_buffer_is_told_from_a_normalised_one_at_any_turn(steps, tmp_path):
    options = {"buffer_size": 20, "train_freq": 1, "seed": 1000}
    assert one_row(DQN("MlpPolicy", make(), **options).learn(steps), horizon=2)["error"] is None
    DQN("MlpPolicy", VecNormalize(DummyVecEnv([make])), **options).learn(steps).save(tmp_path / "model.zip")
    assert "normalised observations" in one_row(tmp_path / "model.zip", horizon=2)["error"]


def test_a_users_id_over_the_view_is_ranked_by_the_cost_of_a_qi():
    def fined(**options):
        return gym.wrappers.TransformReward(make("Loops", **options), lambda reward: reward - 0.25)

    spec = gym.envs.registration.EnvSpec("Fined-v0", fined, max_episode_steps=10)
    found = voi_gym.leaderboard({"it": Hashes()}, spec, episodes=6, workers=1, yardsticks=False)
    expected = np.array(costs_on_the_view(gym.make(spec), Hashes(), range(6))) * 100 / 5 + 2 * 0.25
    assert found.to_dict()["agents"][0]["episode_costs"] == pytest.approx(expected)
    assert "5 steps" in str(found)
