"""The four views with conditions."""

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from chains import random_scenario
from voi_gym import Conditions, Source

HARVEST, QUERY = "VoISchedHarvest{}-v0", "VoISchedQuery{}-v0"


def beside_the_plain_id(view, env_id="VoISched{}-v0", steps=25, **options):
    """Yields the view's observation, the plain one unpacked, a random action of the view, and the step's info."""
    env = gym.make(env_id.format(view), **options)
    plain = gym.make(env_id.format(""), **options)
    env.action_space.seed(0)
    shown, observation = env.reset(seed=1)[0], plain.reset(seed=1)[0]
    for _ in range(steps):
        action = env.action_space.sample()
        following, *_, info = env.step(action)
        assert shown in env.observation_space
        yield shown, plain.unwrapped.unpack(observation), action, info
        shown, observation = following, plain.step(info["scheduled"])[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_row_holds_what_a_packet_would_save_and_take(seed):
    scenario = random_scenario(seed, sensors=5, slots=1, horizon=14)
    columns = gym.make("VoISched-Set-v0", scenario=scenario).get_wrapper_attr("columns")
    pairs = list(zip(scenario.plants, scenario.conditions, strict=True))
    unit = 5 * np.mean([source.cost for source, _ in pairs]) * np.mean([np.mean(own.weight) for _, own in pairs])
    for shown, seen, _, _ in beside_the_plain_id("-Set", steps=14, scenario=scenario):
        for plant, (source, own) in enumerate(pairs):
            ahead = np.array([np.linalg.matrix_power(own.transition, at)[seen.condition[plant]] for at in range(10)])
            younger = max(seen.age[plant] + 1 - own.lag[seen.condition[plant]], 0)
            saved = source.cost * younger * (ahead @ own.weight) * (seen.step + np.arange(10) <= 14) / unit
            soon, later = (discount ** np.arange(10) for discount in (0.5, 0.8))
            harvest = np.average(ahead @ own.harvest, weights=later)
            with np.errstate(divide="ignore"):
                expected = {
                    "reachable": 1.0 * (own.energy <= seen.energy[plant]),
                    "stake": np.log(saved[0]),
                    "soon": np.log(np.average(saved, weights=soon)),
                    "later": np.log(np.average(saved, weights=later)),
                    "age": np.log((seen.age[plant] + 1) / 5),
                    "price": np.log1p(own.price * np.array(own.energy) / unit),
                    "chance": own.chance[seen.condition[plant]],
                    "usual_chance": np.average(ahead @ own.chance, axis=0, weights=later),
                    "charge": seen.energy[plant] / own.battery if own.battery else 1,
                    "drain": np.array(own.energy) / (own.battery or np.inf),
                    "harvest": np.log(5 * harvest / own.energy) if own.battery else 5,
                    "packets": np.log(5 * (seen.energy[plant] / (15 - seen.step) + harvest) / own.energy),
                    "progress": (seen.step - 1) / 14,
                    "condition": seen.condition[plant] / max(len(own.transition) - 1, 1),
                    "mode": np.arange(len(own.energy)) / len(own.energy),
                    "target": plant / 5,
                }
            rows = dict(zip(columns, shown.reshape(5, -1, len(columns))[plant].T, strict=True))
            assert rows.keys() - expected.keys() == {"rank"}
            for name, values in expected.items():
                assert rows[name] == pytest.approx(np.clip(values, -5, 5) + 0 * rows[name], abs=1e-4), name


def test_the_set_view_keeps_the_first_request_of_the_best_plants():
    for shown, seen, action, info in beside_the_plain_id("-Set", HARVEST):
        asked = (action & seen.reachable).reshape(12, 3)
        firsts = [3 * plant + own.argmax() for plant, own in enumerate(asked) if own.any()]
        by_rank = sorted(firsts, key=lambda link: shown[link, -1])
        savings = np.exp(shown[by_rank, 3]) * shown[by_rank, 6]
        assert np.flatnonzero(info["scheduled"]).tolist() == sorted(by_rank[:2])
        assert (np.diff(savings) < 1e-5).all()


def test_the_ranked_view_lists_the_same_plants_for_each_mode_and_serves_the_best_placed():
    rows_of = gym.make(HARVEST.format("-Set"))
    rows, _ = rows_of.reset(seed=1)
    for shown, _, action, info in beside_the_plain_id("-Ranked", HARVEST):
        by_plant = rows.reshape(12, 3, -1)
        savings = np.where(by_plant[..., 0], np.exp(by_plant[..., 3]) * by_plant[..., 6], -1).max(axis=1)
        order = np.argsort(-savings.round(5), kind="stable")[:8]
        expected = by_plant[order][..., [0, 3, 2, 1, 4, 5, 6, 7, 8, 9, 10, 11]] * by_plant[order][..., :1]
        assert np.array_equal(shown.reshape(3, 8, 12).swapaxes(0, 1), expected)
        asked = action.reshape(3, 8).T * expected[..., 0]
        firsts = [3 * plant + own.argmax() for plant, own in zip(order, asked, strict=True) if own.any()]
        assert np.flatnonzero(info["scheduled"]).tolist() == sorted(firsts[:2])
        rows, *_ = rows_of.step(info["scheduled"])


@pytest.mark.parametrize(("slots", "actions"), [(1, 1 + 8 * 3), (2, 1 + 7 * 3 + 21 * 9), (5, 1 + 5 * 3)])
def test_each_discrete_action_sends_something_else_within_the_slots(slots, actions):
    envs = gym.make_vec(HARVEST.format("-Discrete"), actions, max_connections=slots)
    envs.reset(seed=[0] * actions)
    info = envs.step(np.arange(actions))[4]
    assert envs.single_action_space.n == actions
    assert len(np.unique(info["scheduled"], axis=0)) == actions
    assert info["scheduled"].sum(axis=1).max() == slots


def test_a_continuous_action_serves_the_highest_values_above_zero_in_their_modes():
    sources = [Source(3), Source(2), Source(1)]
    env = gym.make("VoISched-Box-v0", plants=sources, conditions=Conditions(energy=[1, 2]), max_connections=2)
    for values, links in (([0.2, 0.1, -1, 0.9, 0.3, 0.4], [1, 5]), ([-0.1, 0.5, -1, -0.2, 0.3, 0], [2])):
        env.reset(seed=0)
        action = np.pad(np.reshape(values, (2, 3)), ((0, 0), (0, 5)), constant_values=1)
        assert np.flatnonzero(env.step(action.ravel())[4]["scheduled"]).tolist() == links


@pytest.mark.parametrize("view", ["-Set", "-Ranked", "-Discrete", "-Box"])
def test_where_all_plants_are_listed_a_view_loses_nothing_of_the_planner(view):
    scenario = random_scenario(3, sensors=4, slots=2, horizon=12)
    costs = []
    for name in ("", view):
        envs = gym.make_vec(f"VoISched{name}-v0", 8, scenario=scenario, expert="planner")
        _, info = envs.reset(seed=0)
        for _ in range(12):
            *_, info = envs.step(info["expert_action"])
            costs.append(info["scheduled"])
    np.testing.assert_equal(costs[:12], costs[12:])


def test_the_columns_depend_on_the_problem_alone():
    envs = [gym.make(each.format("-Set")) for each in (HARVEST, QUERY)]
    envs.append(voi_gym.SetView(gym.make("VoISched-v0", plants=[Source()], conditions=Conditions())))
    assert len({each.get_wrapper_attr("columns") for each in envs}) == 1


def test_savings_that_are_equal_on_paper_keep_the_order_of_version_0_5():
    env = gym.make(QUERY.format("-Set"))
    env.reset(seed=453)
    rows = [env.step(np.arange(12) == 5 * step % 12)[0] for step in range(6)][-1]
    assert rows[:, -1].argsort().tolist() == [2, 4, 0, 6, 7, 11, 9, 10, 5, 3, 8, 1]


def test_a_request_for_a_mode_that_cannot_be_paid_for_gives_way_to_the_next():
    conditions = Conditions(chance=[[0.9, 0.5]], energy=[3, 1], battery=2)
    env = gym.make("VoISched-Set-v0", plants=[Source()] * 2, conditions=conditions, max_connections=1)
    env.reset(seed=0)
    assert env.step([1, 1, 0, 0])[4]["scheduled"].tolist() == [0, 1, 0, 0]
