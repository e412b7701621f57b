"""The set view: its rows against what ``unpack`` and the ranked view show, and its actions."""

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from plants import THREE
from support import visited
from voi_gym.envs.registry import VIEWED_IDS

TRACKING = [
    {},
    {"num_targets": 3, "battery_energy": 2, "blockage": (0.2, 0.3), "num_sensors": 14, "max_connections": 3},
]


def situations(options, steps=6):
    """Yield each step's rows by column, with the plain observation's fields and the whole ranked view."""
    plain = gym.make("VoISched-v0", **options)
    scenario = plain.unwrapped.scenario
    shown = {}

    class Records:
        def __init__(self, name):
            self.name = name

        def predict(self, views):
            shown[self.name] = views[0]
            return np.zeros((1, self.size)), None

    set_view = gym.make("VoISched-Set-v0", **options)
    agents = voi_gym.SetAgent(Records("set"), plain), voi_gym.RankedAgent(Records("ranked"), plain, 60)
    agents[0].agent.size = set_view.action_space.n
    agents[1].agent.size = gym.make("VoISched-Ranked-v0", top=60, **options).action_space.n
    for observation in visited(plain, 3, steps, share=0.3):
        for agent in agents:
            agent.predict(observation)
        rows = dict(zip(set_view.get_wrapper_attr("columns"), shown["set"].T, strict=True))
        yield scenario, rows, plain.unwrapped.unpack(observation), shown["ranked"].reshape(agents[1].agent.size, -1)


@pytest.mark.parametrize("options", TRACKING)
def test_a_row_of_tracking_holds_its_links_facts(options):
    for scenario, rows, seen, _ in situations(options):
        targets, sensors = scenario.num_targets, scenario.num_sensors
        required = np.array(scenario.required_variance)
        added = np.einsum("...kk->...k", seen.information).reshape(targets, sensors, -1) * required
        variances = np.einsum("...kk->...k", seen.covariance).reshape(targets, 1, -1)
        need = np.where(added > 0, 1 - required / variances, -np.inf).max(axis=2)
        packets = np.floor(seen.energy / (seen.power * scenario.interval / scenario.max_connections))
        means = seen.mean.reshape(targets, -1)
        expected = {
            "reachable": seen.reachable.astype(float),
            "information": np.log10(added.max(axis=2)),
            "price": np.log10(scenario.power_weight * seen.power).clip(-5),
            "chance": seen.delivery,
            "kind": seen.kind,
            "need": np.arcsinh(5 * need),
            "charge": np.minimum(seen.energy / (scenario.battery_energy or 1), 1),
            "packets": np.log10(np.minimum((packets + 1) / (102 - seen.step), 1)),
            "progress": (seen.step - 1) / 100,
            "target": np.arange(targets)[:, None] / targets,
            "x": seen.position[:, 0] / scenario.region_radius,
            "y": seen.position[:, 1] / scenario.region_radius,
            "target_x": means[:, :1] / scenario.region_radius,
            "target_y": means[:, 1:2] / scenario.region_radius,
        }
        assert rows.keys() - expected.keys() == {"rank", "missing"}
        for name, values in expected.items():
            assert rows[name] == pytest.approx(np.broadcast_to(values, (targets, sensors)).ravel(), abs=1e-4), name


@pytest.mark.parametrize("options", TRACKING)
def test_the_hints_of_tracking_are_the_ranked_views_order_and_its_missing(options):
    for scenario, rows, _, ranked in situations(options):
        by_place = ranked.reshape(-1, 60, ranked.shape[1]).swapaxes(0, 1).reshape(ranked.shape)
        filled = by_place[by_place[:, 0] == 1]
        reachable = np.flatnonzero(rows["reachable"])
        best_first = reachable[np.argsort(rows["rank"][reachable])]
        assert np.array_equal(rows["missing"][best_first], filled[:, 3])
        ranks = np.exp(rows["rank"][best_first]) * scenario.max_connections
        assert ranks == pytest.approx(np.arange(1, len(filled) + 1), abs=1e-3)


def test_a_row_of_a_plant_holds_what_its_packet_would_save():
    options = {"scenario": THREE, "battery_energy": 30, "power_weight": 0}
    plain, env = gym.make("VoISched-v0", **options), gym.make("VoISched-Set-v0", **options)
    observation, rows = plain.reset(seed=1)[0], env.reset(seed=1)[0]
    units = []
    for action in np.eye(3, dtype=int)[[0, 1, 1, 2, 0]]:
        shown = dict(zip(env.get_wrapper_attr("columns"), rows.T, strict=True))
        seen = plain.unwrapped.unpack(observation)
        silent, *asked = voi_gym.expected_cost(plain, observation, np.vstack([np.zeros(3), np.eye(3)]))
        savings = (silent - np.array(asked))[seen.reachable]
        units += list(savings / (np.exp(shown["stake"]) * shown["chance"])[seen.reachable])
        assert np.array_equal(np.argsort(shown["rank"][seen.reachable]), np.argsort(-savings))
        assert np.exp(shown["age"]) / (seen.age + 1) == pytest.approx(1 / (3 // THREE.max_connections))
        assert shown["charge"] == pytest.approx(seen.energy / 30)
        observation, rows = plain.step(action)[0], env.step(action)[0]
    assert units == pytest.approx([units[0]] * len(units), rel=1e-4)


def test_the_columns_depend_on_the_problem_alone():
    def columns(env_id, **options):
        env = gym.make(env_id.replace("-v0", "-Set-v0"), **options)
        names = env.get_wrapper_attr("columns")
        assert env.observation_space.shape == (env.action_space.n, len(names))
        assert env.reset(seed=0)[0] in env.observation_space
        return names

    of_tracking = {columns(each) for each in VIEWED_IDS[:9]} | {columns("VoISched-v0", power_weight=0)}
    of_plants = {columns("VoISchedLoops-v0"), columns("VoISched-v0", plants=[voi_gym.Source()], battery_energy=1)}
    assert [names[0] for names in (*of_tracking, *of_plants)] == ["reachable"] * 2
    assert gym.make_vec("VoISched-Set-v0", 2).columns in of_tracking


@pytest.mark.parametrize("name", ["", "Fleet", "Loops"])
def test_of_too_many_links_those_of_the_best_rank_are_kept(name):
    envs, plain = gym.make_vec(f"VoISched{name}-Set-v0", 8), gym.make_vec(f"VoISched{name}-v0", 8)
    rows, _ = envs.reset(seed=0)
    plain.reset(seed=0)
    generator = np.random.default_rng(0)
    for share in (0.01, 0.1, 0.5, 1):
        asked = generator.random(rows.shape[:2]) < share
        ranks = np.where(asked & (rows[..., 0] == 1), rows[..., envs.columns.index("rank")], np.inf)
        last_kept = np.sort(ranks)[:, plain.max_connections - 1, None]
        assert np.array_equal(envs.action_masks()[:, 1::2], rows[..., 0])
        rows, rewards, _, _, info = envs.step(asked)
        assert np.array_equal(info["scheduled"], np.isfinite(ranks) & (ranks <= last_kept))
        assert rewards == pytest.approx(-np.log1p(-plain.step(info["scheduled"])[1]))


def test_copies_that_play_different_scenarios_each_get_their_own_rows():
    makers = [lambda slots=slots: gym.make("VoISched-v0", max_connections=slots) for slots in (2, 5)]
    envs = voi_gym.VectorSetView(gym.vector.SyncVectorEnv(makers))
    singles = [voi_gym.SetView(make()) for make in makers]
    np.testing.assert_equal(envs.reset(seed=[1, 1])[0], [env.reset(seed=1)[0] for env in singles])
    assert envs.step(np.ones((2, 60)))[4]["scheduled"].sum(axis=1).tolist() == [2, 5]


def test_wrong_use_is_refused_with_the_fix():
    env = gym.make("VoISched-Set-v0")
    env.reset(seed=0)
    for attempt, reason in [
        (lambda: gym.make("VoISched-Set-v0", top=3), "leave top out"),
        (lambda: voi_gym.SetView(gym.make("VoISchedPush-v0")), "there is no set view here"),
        (lambda: voi_gym.SetView(gym.make_vec("VoISched-v0", 2)), "use VectorSetView"),
        (lambda: voi_gym.SetView(gym.make("VoISched-Ranked-v0")), "RankedView changes them"),
        (lambda: env.step(np.ones(16)), r"shape \(60,\)"),
        (lambda: env.step(np.full(60, 0.5)), "only 0 and 1"),
    ]:
        with pytest.raises(ValueError, match=reason):
            attempt()
