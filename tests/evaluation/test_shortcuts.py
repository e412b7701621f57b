"""However it is played, a score is that of a user's own loop."""

import itertools
import threading
from contextlib import nullcontext
from functools import partial
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import habits as h
import voi_gym
from support import one_row, plain_loop
from voi_gym.agents.driver import CallConvention
from voi_gym.agents.episodes import Played, blank_trace
from voi_gym.agents.sample import Sample
from voi_gym.evaluation import runner

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AGENTS = [
    *(h.Cheapest, h.OnlyOne, h.OnlyBatches, h.MixesLargeBatches, h.Remembers, h.Learns, h.Draws),
    *(h.DrawsForEachEpisode, h.TakesMasks, h.AsksForMasks, h.greedy, h.Breaks),
]
WRAPPERS = [h.unwrapped, h.limited, h.taxed, h.Masks, h.EndsEarly, h.Curriculum, gym.wrappers.NormalizeReward]
PERSISTENT_STATE = {h.Learns, h.Draws, h.Curriculum, gym.wrappers.NormalizeReward}


def own_loop(factory, env, seeds):
    """Written apart from the product's."""
    batch = factory is h.OnlyBatches
    env.num_envs = 1
    agent, costs = factory(env), []
    for seed in seeds:
        (observation, _), state, rewards = env.reset(seed=seed), None, []
        if factory is h.DrawsForEachEpisode:
            agent.begin_episodes(np.random.SeedSequence([seed, 1]).generate_state(1))
        for step in itertools.count():
            masks = {"action_masks": env.get_wrapper_attr("action_masks")()} if factory is h.TakesMasks else {}
            action, state = agent.predict(observation, state, episode_start=step == 0, deterministic=True, **masks)
            observation, reward, *over, _ = env.step(action[0] if batch else action)
            rewards.append(reward)
            if any(over):
                break
        costs.append(-np.mean(rewards))
    return costs


@pytest.fixture
def register(monkeypatch):
    def register(wrapper):
        monkeypatch.setitem(gym.registry, "Own-v0", EnvSpec("Own-v0", partial(h.make, wrapper)))
        return "Own-v0"

    return register


def notices(row):
    return " ".join(row["runs"][0].get("notices", ()))


@pytest.mark.parametrize("seed", range(14))
@pytest.mark.slow
def test_every_combination_equals_the_plain_loop_or_is_refused_with_its_cause(seed, register, tmp_path):
    generator = np.random.default_rng(seed)
    wrapper = WRAPPERS[seed % len(WRAPPERS)]
    env_id, first = register(wrapper), int(generator.integers(100))
    seeds = range(first, first + int(generator.choice([9, 40])))
    size = generator.choice([1, 7, None])
    for attempt in range(2):  # the second finds a journal in which the rows had other agents
        options = {
            "workers": 2 if (seed, attempt) in ((0, 0), (5, 1)) else 1,
            "journal": tmp_path if seed % 3 else None,
        }
        chosen = {f"row {at}": AGENTS[each] for at, each in enumerate(generator.permutation(len(AGENTS))[:6])}
        given = {
            name: each(h.make(wrapper))
            if each in (h.Learns, h.Draws, h.Remembers) and generator.integers(2)
            else partial(each)  # so that a journal cannot tell them apart by name
            for name, each in chosen.items()
        }
        results = voi_gym.leaderboard(
            given, env_id, seed=first, episodes=len(seeds), batch_size=size, yardsticks=False, **options
        )
        for row in results.to_dict()["agents"]:
            factory = chosen[row["name"]]
            if factory is h.Breaks:
                assert "out of ideas" in row["error"]
                continue
            assert row["episode_costs"] == pytest.approx(own_loop(factory, gym.make(env_id), seeds), rel=1e-9), factory
            assert ("keeps state" in notices(row)) == bool({factory, wrapper} & PERSISTENT_STATE), factory


SHORT = {"horizon": 5, "episodes": 60}


@pytest.mark.parametrize(
    ("factory", "notice"),
    [
        (h.Cheapest, ""),
        (h.OnlyBatches, ""),
        (h.Remembers, ""),
        (h.DrawsForEachEpisode, ""),
        (h.OnlyOne, "In a batch: The truth value"),
        (h.MixesLargeBatches, "In a batch: seed 0 cost"),
        (h.Learns, "its interval assumes independent episodes"),
    ],
)
def test_a_shortcut_is_off_only_where_it_differs_and_the_row_says_why(factory, notice):
    found = notices(one_row(factory, **SHORT))
    assert notice in found and bool(found) == bool(notice)


def test_the_sample_is_of_scored_episodes_from_the_first_to_the_last():
    sizes = []

    class Spy(h.DrawsForEachEpisode):
        def begin_episodes(self, seeds):
            super().begin_episodes(seeds)
            sizes.append(seeds)

    one_row(Spy, horizon=2, seed=100, episodes=200, batch_size=200)
    trial, *sample, batch = sizes
    assert len(batch) == 200 and len(sample) == 32 and trial == sample[0]
    assert (sample[0], sample[-1]) == (batch[:1], batch[-1:]) and {each for (each,) in sample} < set(batch)


def test_state_that_only_a_long_part_shows_is_played_in_order_too():
    class Tires(h.OnlyOne):
        steps = 0

        def predict(self, observation, state=None, **_):
            self.steps += 1
            return super().predict(observation)[0] & (self.steps < 100), state

    row = one_row(Tires, horizon=2, episodes=120, batch_size=60)
    assert row["episode_costs"] == pytest.approx(own_loop(Tires, gym.make("VoISched-v0", horizon=2), range(120)))
    assert "played in parts, seed" in notices(row)


def test_a_journal_saves_the_batches_that_agree_and_no_others(tmp_path):
    def row(count):
        return one_row(partial(h.Cheapest, count=count), journal=tmp_path, batch_size=20, **SHORT)

    first, again, replaced, once_more = row(3), row(3), row(4), row(4)
    assert first["decision_seconds"] == again["decision_seconds"] and not notices(again) + notices(once_more)
    assert replaced["cost"] == once_more["cost"] == one_row(partial(h.Cheapest, count=4), **SHORT)["cost"]
    assert "in the journal were played again" in notices(replaced)


def test_every_stored_batch_is_checked(tmp_path):
    """Our own agents have a sample of two, which the middle batch is not in."""
    options = {"journal": tmp_path, "batch_size": 20, **SHORT}
    right = one_row("voi", **options)
    for path in tmp_path.iterdir():
        with np.load(path) as archive:
            saved = dict(archive)
        if np.allclose(saved["trace"][0].mean(axis=1), right["episode_costs"][20:40]):
            np.savez(path, **saved | {"trace": saved["trace"] / 2})
    again = one_row("voi", **options)
    assert again["cost"] == right["cost"] and "seed 20" in notices(again)


def test_an_agent_for_one_observation_resumes_too(tmp_path):
    first, again = (one_row(h.OnlyOne, journal=tmp_path, batch_size=20, **SHORT) for _ in range(2))
    assert first["decision_seconds"] == again["decision_seconds"]


@pytest.mark.parametrize("form", [lambda agent: agent, lambda agent: lambda env: agent])
def test_no_point_of_a_sweep_affects_another_and_the_users_object_stays_as_it_was(form):
    learner = h.Learns(gym.make("VoISched-v0"))
    found = voi_gym.sweep("horizon", [4, 5], {"it": form(learner)}, episodes=6, workers=1)
    expected = [np.mean(own_loop(h.Learns, gym.make("VoISched-v0", horizon=each), range(6))) for each in (4, 5)]
    assert [row["cost"] for row in found.rows] == pytest.approx(expected) and learner.steps == 0


def test_an_object_that_cannot_be_copied_plays_unless_it_has_state():
    steady, learner = (each(gym.make("VoISched-v0")) for each in (h.Cheapest, h.Learns))
    steady.lock = learner.lock = threading.Lock()
    assert one_row(steady, horizon=5)["cost"] == one_row(h.Cheapest, horizon=5)["cost"]
    assert "cannot be copied" in one_row(learner, horizon=5)["error"]


def test_an_agent_that_does_not_repeat_itself_is_pointed_out():
    class Unseeded(h.Draws):
        def __init__(self, env):
            super().__init__(env)
            self.generator = np.random.default_rng()

    assert "does not repeat an episode" in notices(one_row(Unseeded, **SHORT))


def test_a_failure_names_both_causes_where_a_batch_of_one_has_another():
    class Wrong(h.Cheapest):
        def predict(self, observation, **_):
            return observation[:, :60], None

    assert "too many indices" in (error := one_row(Wrong, horizon=5)["error"]) and "batch of one: the action" in error


def test_a_difference_in_the_sixth_digit_is_one():
    (trace := blank_trace(1, 2))["cost"][:] = 1.0
    sample, other = Sample(CallConvention(), [5], Played(trace, 0, 0)), trace | {"cost": trace["cost"] + 1e-6}
    assert sample.difference([5], sample.played) is None and "seed 5" in sample.difference([5], Played(other, 0, 0))


def test_a_batch_of_one_has_its_masks_and_may_come_from_a_single_environment():
    class Row(h.Cheapest):
        def __init__(self, env):
            self.links = env.action_space.n

        def predict(self, observation, state=None, action_masks=None, **_):
            return action_masks[:, 1::2].reshape(len(observation), self.links), state

    assert one_row(Row, horizon=5)["cost"] == one_row(h.TakesMasks, horizon=5)["cost"]


def test_a_ranked_agent_for_one_view_plays_as_it_does_on_the_view():
    class FirstPlaces:
        def predict(self, view, **_):
            return np.arange(16) % 8 < len(view) // 20, None

    env = voi_gym.RankedView(gym.make("VoISched-v0", horizon=5), log_reward=False)
    row = one_row(lambda env: voi_gym.RankedAgent(FirstPlaces(), env), horizon=5)
    assert row["episode_costs"] == pytest.approx(plain_loop(env, lambda view: FirstPlaces().predict(view)[0], range(6)))


def test_a_late_answer_of_a_shortcut_that_is_off_is_ignored(monkeypatch):
    """As from workers: all waiting jobs have begun before the first is answered."""

    def together(jobs):
        while jobs:
            begun = [jobs.popleft() for _ in range(len(jobs))]
            yield from [(key, work()) for key, work in begun]

    expected = one_row(h.MixesLargeBatches, **SHORT)["cost"]
    monkeypatch.setattr(runner, "worker_pool", lambda *_: nullcontext(together))
    for size in (20, 59):  # a last batch of one agrees with the sample, and must not undo the first one's fault
        assert one_row(h.MixesLargeBatches, batch_size=size, **SHORT)["cost"] == expected


def test_a_journal_has_a_place_for_each_row_and_none_for_the_floor_or_a_failed_shortcut(tmp_path):
    class FailsInTheLast(h.Cheapest):
        def predict(self, observation, state=None, **_):
            assert len(observation) != 2
            return super().predict(observation)

    agents = {"a": partial(h.Cheapest, count=2), "b": partial(h.Cheapest, count=4), "c": FailsInTheLast}
    voi_gym.leaderboard(agents, horizon=3, episodes=5, batch_size=3, workers=1, journal=tmp_path)
    assert len(list(tmp_path.iterdir())) == 2 * len([*agents, "voi", "optimum"])


def in_turn(observation, turn, fresh=False):
    """The sensors by index, three at a time. Gives the action and the next turn."""
    turn = 0 if turn is None or np.all(fresh) else turn
    return np.broadcast_to(np.arange(60) // 3 == turn, (*observation.shape[:-1], 60)), turn + 1


SIGNATURES = {
    "other names": lambda seen, lstm_states=None, starts=None, deterministic=False: in_turn(seen, lstm_states, starts),
    "other defaults": lambda seen, turn=7, fresh=True, deterministic=False: in_turn(seen, turn, fresh),
    "by position only": lambda seen, state, start, /, deterministic: in_turn(seen, state, start),
    "any": lambda *given, **_: in_turn(*given),
    "other names and any keyword": lambda seen, hidden=None, mask=None, **_: in_turn(seen, hidden, mask),
    "fewer": lambda seen, state=None: in_turn(seen, state),
    "fewer with another name": lambda seen, hidden=None: in_turn(seen, hidden),
    "fewer and any keyword": lambda seen, hidden=None, **_: in_turn(seen, hidden),
    "no start": lambda seen, hidden, deterministic=False: in_turn(seen, hidden, not deterministic),
    "by keyword only": lambda seen, *, episode_start, state: in_turn(seen, state, episode_start),
    "any keyword": lambda seen, **given: in_turn(seen, given["state"], given["episode_start"]),
    "another order": lambda seen, episode_start=None, state=None, **_: in_turn(seen, state, episode_start),
    "a setting": lambda seen, state=None, restarts=False: in_turn(seen, state, restarts is not False),
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_an_agent_keeps_its_memory_whatever_its_arguments_are_called(name):
    env, turns = gym.make("VoISched-v0", horizon=8), itertools.cycle(range(8))
    expected = plain_loop(env, lambda seen: in_turn(seen, next(turns))[0], range(6))
    row = one_row(SimpleNamespace(predict=SIGNATURES[name]), horizon=8)
    assert row["episode_costs"] == pytest.approx(expected) and not notices(row)


@pytest.mark.parametrize(
    "predict",
    [
        lambda seen, turn=0: in_turn(seen, turn),
        lambda seen, turn=None, /: in_turn(seen, turn),
        lambda seen, deterministic=False, turn=None: in_turn(seen, turn),
    ],
)
def test_a_state_that_cannot_be_handed_back_is_pointed_out(predict):
    row = one_row(SimpleNamespace(predict=predict), horizon=3)
    assert "no argument called state" in notices(row)


def on_one_and_two_workers(agents, **options):
    return [voi_gym.leaderboard(agents, episodes=4, horizon=5, workers=each, **options).to_dict() for each in (1, 2)]


def test_a_setting_that_workers_do_not_see_still_counts(monkeypatch):
    monkeypatch.setitem(h.SETTINGS, "count", 1)
    monkeypatch.setitem(h.SETTINGS, "extra", 2)
    agents = {"factory": h.by_setting, "named": "habits:by_setting", "fails there": h.needs_setting, "same": h.Cheapest}
    alone, shared = on_one_and_two_workers(agents, yardsticks=False)
    for expected, row in zip(alone["agents"], shared["agents"], strict=True):
        assert row["episode_costs"] == expected["episode_costs"] and not notices(expected)
        assert ("in this process alone" in notices(row)) == (row["name"] != "same")


@pytest.mark.slow
def test_a_setting_of_the_scenarios_code_counts_for_the_shipped_agents_and_the_floor(monkeypatch):
    monkeypatch.setitem(h.SETTINGS, "drift", 1.5)
    alone, shared = on_one_and_two_workers(["voi"], dynamics=h.dynamics_by_setting)
    assert all(shared["references"][name]["cost"] == alone["references"][name]["cost"] for name in ("voi", "floor"))


@pytest.mark.slow
def test_a_setting_counts_for_the_bound(monkeypatch):
    monkeypatch.setitem(h.SETTINGS, "drift", 1.5)
    options = {"dynamics": h.dynamics_by_setting, "episodes": 2, "horizon": 4}
    alone, shared = (voi_gym.lower_bound(workers=each, **options) for each in (1, 2))
    assert shared == pytest.approx(alone)
