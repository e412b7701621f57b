"""A QI with conditions, against its rules written out, and against the frequencies that they promise."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from chains import first_states, played, random_scenario
from plants import THREE, scalar
from support import all_actions, one_row
from voi_gym import Conditions, Scenario, Source

FADING = Conditions(
    transition=[[0.6, 0.4, 0], [0.1, 0.2, 0.7], [0.3, 0, 0.7]],
    chance=[[0.2, 0.9], [0.5, 0.6], [0, 1]],
    energy=[2, 3],
    battery=5000,
    harvest=[0.25, 1, 1.6],
)


@pytest.mark.parametrize("seed", range(4))
def test_a_step_follows_the_rules(seed):
    scenario = random_scenario(seed, sensors=4, slots=2, horizon=60)
    env = gym.make("VoISched-v0", scenario=scenario)
    generator = np.random.default_rng(seed)
    observation, _ = env.reset(seed=seed)
    seen = env.unwrapped.unpack(observation)
    assert seen.energy.tolist() == [each.battery or np.inf for each in scenario.conditions]
    for _ in range(60):
        asked = generator.random((4, 1 + seed % 2)) < 0.5
        observation, reward, *_, info = env.step(asked.ravel())
        before, seen = seen, env.unwrapped.unpack(observation)
        slots, cost, units = 2, 0, 0
        for at, (source, own) in enumerate(zip(scenario.plants, scenario.conditions, strict=True)):
            condition = before.condition[at]
            reachable = np.array(own.energy) <= before.energy[at]
            modes = np.flatnonzero(asked[at] & reachable)[: slots > 0].tolist()
            slots -= len(modes)
            spent = sum(own.energy[mode] for mode in modes)
            arrived = info["delivered"].reshape(4, -1)[at].any()
            age = min(own.lag[condition], before.age[at] + 1) if arrived else before.age[at] + 1
            cost += own.weight[condition] * source.cost * (age + 1) + own.price * spent
            units += spent
            _, following = played(source, own, (condition, before.energy[at], before.age[at]), *modes or [None])
            assert np.array_equal(before.reachable.reshape(4, -1)[at], reachable)
            assert before.delivery.reshape(4, -1)[at] == pytest.approx(own.chance[condition])
            assert np.flatnonzero(info["scheduled"].reshape(4, -1)[at]).tolist() == modes
            assert (seen.condition[at], seen.energy[at], age) in following
            assert seen.age[at] == info["age"][at] == age
        assert -reward == pytest.approx(cost)
        assert info["power"] == units
        assert info["dropped"] == asked.sum() - info["scheduled"].sum()
        assert np.array_equal(info["condition"], before.condition)
        assert np.array_equal(info["energy"], before.energy)


def test_conditions_harvests_and_deliveries_come_with_their_chances():
    envs = gym.make_vec("VoISched-v0", 4000, plants=[Source()] * 2, conditions=FADING)
    seen = envs.unpack(envs.reset(seed=0)[0])
    assert np.bincount(seen.condition.ravel()) / 8000 == pytest.approx(list(first_states(FADING).values()), abs=0.02)
    steps = []
    for _ in range(6):
        observations, *_, info = envs.step(np.tile([1, 0, 0, 1], (4000, 1)))
        before, seen = seen, envs.unpack(observations)
        harvest = seen.energy - before.energy + [2, 3]
        steps.append([before.condition, seen.condition, harvest, info["delivered"][:, [0, 3]]])
    now, coming, harvest, arrived = np.concatenate(steps, axis=1)
    for at in range(3):
        shares = np.bincount(coming[now == at].astype(int), minlength=3) / (now == at).sum()
        assert shares == pytest.approx(FADING.transition[at], abs=0.02)
        assert harvest[now == at].mean() == pytest.approx(FADING.harvest[at], abs=0.02)
        assert np.ptp(harvest[now == at]) == (at != 1)
        assert (arrived * (now == at)).sum(axis=0) / (now == at).sum(axis=0) == pytest.approx(
            FADING.chance[at], abs=0.03
        )
    in_first = now[:, 0] == 0
    draws = np.corrcoef([coming[in_first, 0], harvest[in_first, 0], arrived[in_first, 0], coming[in_first, 1]])
    assert draws == pytest.approx(np.eye(4), abs=0.05)


def test_a_seed_fixes_the_conditions_the_harvests_and_the_luck_whatever_the_actions():
    def episode(action):
        env = gym.make("VoISched-v0", plants=[Source()], conditions=FADING)
        env.reset(seed=3)
        infos = [env.step(action(step))[4] for step in range(80)]
        condition, energy, units = (np.ravel([info[key] for info in infos]) for key in ("condition", "energy", "power"))
        return condition, np.diff(energy) + units[:-1], np.array([info["delivered"].any() for info in infos])

    weak, strong = episode(lambda _: [1, 0]), episode(lambda _: [0, 1])
    mixed = episode(lambda step: [step % 2, 1])
    np.testing.assert_equal(weak[:2], strong[:2])
    assert (weak[2] <= strong[2]).all()
    assert np.array_equal(mixed[2], np.where(np.arange(80) % 2, weak[2], strong[2]))


@pytest.mark.parametrize(
    "plants", [[Source(), Source(4), Source(2)], pytest.param([*THREE.plants[:2], Source(9)], marks=pytest.mark.slow)]
)
def test_one_condition_and_one_mode_cost_what_a_channel_does(plants):
    chances = [0.9, 0.6, 0.75]
    options = {"plants": plants, "max_connections": 1, "horizon": 30}
    for agent in ("voi", "myopic", "whittle", "round-robin", "max-age", "random"):
        ours = one_row(agent, conditions=[Conditions(chance=each) for each in chances], **options)
        theirs = one_row(agent, channel=chances, power_weight=0, **options)
        assert ours["episode_costs"] == theirs["episode_costs"]
        assert ours["rmse"] == theirs["rmse"]


def test_a_batch_and_a_copy_play_the_single_environments_episodes():
    scenario = random_scenario(1, sensors=3, horizon=5)
    actions = np.random.default_rng(0).random((11, 2, 6)) < 0.4
    single = gym.make_vec("VoISched-v0", 2, vectorization_mode="sync", scenario=scenario)
    batch = gym.make_vec("VoISched-v0", 2, scenario=scenario)
    np.testing.assert_equal(batch.reset(seed=7), single.reset(seed=7))
    for action in actions:
        batch = pickle.loads(pickle.dumps(batch))
        np.testing.assert_equal(batch.step(action), single.step(action))


@pytest.mark.parametrize("seed", range(2))
def test_expected_cost_and_imagine_follow_the_rules(seed):
    scenario = random_scenario(seed, sensors=3, slots=2, horizon=20)
    env = gym.make("VoISched-v0", scenario=scenario)
    env.reset(seed=seed)
    for step in range(7):
        observation, *_ = env.step(np.arange(scenario.num_sensors) == step % 2)
    seen = env.unwrapped.unpack(observation)
    sensors = list(zip(scenario.plants, scenario.conditions, zip(seen.condition, seen.energy, seen.age), strict=True))  # noqa: B905

    def outcomes(action):
        modes = [own.argmax() if own.any() else None for own in action.reshape(3, -1)]
        return [played(*sensor, mode) for sensor, mode in zip(sensors, modes, strict=True)]

    actions = all_actions(seen.reachable, 2)
    expected = [sum(cost for cost, _ in outcomes(action)) for action in actions]
    assert voi_gym.expected_cost(env, observation, actions) == pytest.approx(expected)

    copies = voi_gym.imagine(env, observation, 5000, seed=0)
    after = copies.unpack(copies.step(np.tile(actions[-1], (5000, 1)))[0])
    for at, (_, following) in enumerate(outcomes(actions[-1])):
        states = list(zip(after.condition[:, at], after.energy[:, at], after.age[:, at], strict=True))
        assert {state: states.count(state) / 5000 for state in following} == pytest.approx(following, abs=0.03)


def test_the_floor_is_what_a_perfect_network_costs_in_each_episode():
    scenario = random_scenario(2, sensors=3, horizon=12)
    free = [
        vars(each) | {"chance": 1, "energy": 0, "price": 0, "battery": None, "harvest": 0}
        for each in scenario.conditions
    ]
    perfect = scenario.replace(conditions=free, max_connections=3)
    results = voi_gym.leaderboard("voi", scenario=scenario, episodes=4, workers=1).to_dict()
    floor = results["references"]["floor"]["episode_costs"]
    assert floor == pytest.approx(one_row("round-robin", scenario=perfect, episodes=4)["episode_costs"])
    assert len(set(floor)) > 1


@pytest.mark.parametrize(
    ("changes", "growth", "loss"),
    [
        ({}, 1.48, 0.679),
        ({}, 1.46, None),
        ({"chance": [[0.75, 1], [0.25, 1]], "energy": [1, 2], "battery": 2}, 9, None),
        ({"chance": [[0.75, 1], [0.25, 1]], "energy": [1, 3], "battery": 2}, 9, 0.679),
        ({"transition": np.eye(2), "start": 0}, 3.9, None),
        ({"transition": np.eye(2), "start": 1}, 1.4, 0.75),
    ],
)
def test_the_notice_on_losses_goes_by_the_spectral_radius(changes, growth, loss):
    conditions = {"transition": [[0.9, 0.1], [0.1, 0.9]], "chance": [0.75, 0.25]} | changes
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gym.make("VoISched-v0", scenario=Scenario(plants=[scalar(growth**0.5)], conditions=conditions))
    notices = [str(each.message) for each in caught if "too frequent" in str(each.message)]
    assert len(notices) == (loss is not None)
    assert all(f"{loss} for plants[0]" in each for each in notices)


@pytest.mark.parametrize("agent", ["voi", "myopic", "greedy", "optimum", "whittle", "max-age", "round-robin", "random"])
def test_other_agents_send_in_the_most_reliable_mode_that_they_can_pay_for(agent):
    conditions = Conditions(chance=[0.5, 0.9, 0.7, 0.9], energy=[1, 4, 2, 3], battery=6, harvest=0.3, weight=1e-3)
    env = gym.make("VoISched-v0", plants=[Source()] * 3, conditions=conditions, max_connections=2, expert=agent)
    _, info = env.reset(seed=0)
    used = set()
    for _ in range(40):
        *_, info = env.step(info["expert_action"])
        assert info["dropped"] == 0
        used |= {(min(info["energy"][link // 4], 3), link % 4) for link in np.flatnonzero(info["scheduled"])}
    assert used <= {(1, 0), (2, 2), (3, 3)}
    assert len(used) > 1


def test_round_robin_passes_the_turn_on_when_a_plants_mode_changes():
    conditions = Conditions(transition=[[0, 1], [1, 0]], start=0, chance=[[1, 0.5], [0.5, 1]])
    env = gym.make("VoISched-v0", plants=[Source()] * 3, conditions=conditions, max_connections=1, expert="round-robin")
    _, info = env.reset(seed=0)
    for step in range(6):
        assert divmod(info["expert_action"].argmax(), 2) == (step % 3, step % 2)
        *_, info = env.step(info["expert_action"])


def test_further_modes_of_one_plant_are_no_overflow():
    env = gym.make("VoISchedHarvest-v0", overflow="error")
    env.reset(seed=0)
    assert env.step(np.arange(36) < 6)[4]["power"] == 2
    with pytest.raises(ValueError, match="asks for 3 reachable sensors"):
        env.step(np.arange(36) < 7)


def test_the_floor_keeps_an_age_that_is_lower_than_the_lag():
    """The lag is 0 and 5 in turn, so a source's age is 0 and 1 in turn, and it pays one more than that."""
    conditions = Conditions([[0, 1], [1, 0]], start=0, lag=[0, 5])
    results = voi_gym.leaderboard("voi", plants=[Source()], conditions=conditions, horizon=10, episodes=1, workers=1)
    assert results.to_dict()["references"]["floor"]["cost"] == 1.5
