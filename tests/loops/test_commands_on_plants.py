"""The commands that exist train, rank, bound and draw plants."""

import csv
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

import voi_gym
import voi_train
from plants import LOOPS, THREE, cost_at, covariance_at, scalar, solved
from support import Constant, one_row
from voi_gym.evaluation.storage import read_boards
from voi_gym.render.moment import LINK, LOST
from voi_gym.report import figures
from voi_train.checkpoint import Checkpoint

QUICK = ("--episodes", 3, "--workers", 1)


def test_a_leaderboard_has_the_perfect_network_the_mean_age_and_the_real_cost(command):
    THREE.replace(horizon=9).save("three.toml")
    status, table, _ = command(
        "leaderboard", "--scenario", "three.toml", *QUICK, "--json", "a.json", "--html", "a.html"
    )
    data = json.loads(Path("a.json").read_text())
    rows, perfect = (
        {row["name"]: row for row in data["agents"]},
        sum(cost_at(THREE, solved(each), 0) for each in THREE.plants),
    )
    assert (
        status == 0
        and {"whittle", "ppo", "myopic", "max-age"} < set(rows)
        and "Age against cost" in Path("a.html").read_text()
    )
    assert "above floor" in table and "mean age" in table and "violated" not in table and "position" not in table
    assert data["references"]["floor"]["cost"] == pytest.approx(perfect) and "diverged" not in table
    env, real = gym.make("VoISched-v0", scenario="three.toml"), []
    for seed in range(3):
        env.reset(seed=seed)
        real += [env.step(np.arange(3) == step % 3)[4]["control_cost"] for step in range(9)]
    row = rows["round-robin"]
    assert (row["age"], row["control_cost"]) == pytest.approx(((2 + 8 * 3) / 27, np.mean(real)))
    assert row["above_floor"] == pytest.approx(row["cost"] - perfect) and row["diverged"] == 0
    assert row["above_floor_interval"] == pytest.approx(np.subtract(row["cost_interval"], perfect))
    assert b"mean age" in figures.curves(read_boards("a.json")[0], narrow=False)
    violating = one_row("voi", scenario=THREE, objective="violation", horizon=2)
    assert violating["violation_probability"] == 1
    assert voi_gym.Results.load("a.json").to_dict()["agents"] == data["agents"]


@pytest.mark.filterwarnings("ignore:silent")
def test_a_table_stays_finite_and_says_whose_plants_diverged(tmp_path):
    agents = {"silent": Constant, "silent too": Constant, "whittle": "whittle"}
    results = voi_gym.leaderboard(agents, scenario=THREE, horizon=300, episodes=2, workers=1, yardsticks=False)
    results.save(tmp_path / "a.json")
    results.save(tmp_path / "a.csv")
    table = repr(voi_gym.Results.load(tmp_path / "a.json"))
    assert table.count("silent, silent too: a plant's variance grew 1e+12-fold") == 1 and "whittle:" not in table
    rows = list(csv.DictReader((tmp_path / "a.csv").open()))
    assert [float(row["diverged"]) > 0.5 for row in rows] == [False, True, True]
    loops = map(solved, THREE.plants)
    held = [
        [np.trace(covariance_at(loop, age)) > 1e12 * np.trace(covariance_at(loop, 1)) for age in range(1, 301)]
        for loop in loops
    ]
    assert float(rows[1]["diverged"]) == pytest.approx(np.mean(held))
    assert 1e12 < float(rows[1]["cost"]) < 1e17 and 1 < float(rows[1]["nees"]) < 4


def test_the_bound_and_the_room_are_counted_above_the_floor(command):
    words = ("--scenario", LOOPS, "--set", "horizon=8", "--set", "channel=1")
    status, table, _ = command("bound", *words, *QUICK, "--markdown", "bound.md")
    options = {"scenario": LOOPS, "horizon": 8, "channel": 1, "episodes": 1, "workers": 1}
    data = voi_gym.leaderboard(["myopic", "whittle"], **options).to_dict()
    bound = voi_gym.lower_bound(**options)[0] - data["references"]["floor"]["cost"]
    cells = [cell.split()[0] for cell in Path("bound.md").read_text().split("| VoISched-v0 |")[1].split("|")[:5]]
    best = data["agents"][0]["above_floor"]
    assert status == 0 and "whittle" in table and min(map(float, cells[2:4])) == pytest.approx(best, rel=0.005)
    assert float(cells[1]) == pytest.approx(bound, rel=0.005) and int(cells[4]) == round(100 * (1 - bound / best))


def test_a_sweep_has_the_age_and_no_position(command, unrendered):
    words = ("--scenario", LOOPS, "--set", "horizon=5", "--set", "channel=1", "--over", "max_connections=1,3", *QUICK)
    assert command("sweep", *words, "--metrics", "cost,age")[0] == 0
    rows = voi_gym.Sweep.load("sweep/sweep.json").rows
    assert [row["age"] > 0.5 for row in rows] == [True] * 4 + [False] * 4 and rows[3]["agent"] == "whittle"
    again = command("sweep", "--load", "sweep/sweep.json", "--metrics", "position_rmse", "--overwrite")
    assert again[0] == 0 and "has no position_rmse, so its panel is empty" in again[2]


def test_check_lists_the_plants_and_the_other_commands_say_why_not(command):
    status, shown, _ = command("check", LOOPS)
    scenario = voi_gym.Scenario.load(LOOPS)
    magnet, loop = (
        next(line.split() for line in shown.splitlines() if line.startswith("2 ")),
        solved(scenario.plants[2]),
    )
    expected = [np.linalg.eigvals(loop.A).max() ** 2, 0.95, *(cost_at(scenario, loop, age) for age in (0, 1, 10))]
    assert status == 0 and "dynamics" not in shown
    assert [float(each) for each in magnet[2:]] == pytest.approx(expected, rel=0.005)
    assert "plants stand on no map" in command("check", LOOPS, "--map", "map.png")[2]
    assert "not plants" in command("reproduce", "--scenario", LOOPS)[2]


def test_the_picture_marks_who_was_served_in_each_strip(command):
    def marks(frame, colour):
        """The thirds of the picture's height that hold this colour, above the legend."""
        rows = np.nonzero((frame[:460] == tuple(bytes.fromhex(colour[1:]))).all(axis=2))[0]
        return sorted(set((rows - 32) // 144))

    env = gym.make("VoISched-v0", scenario=LOOPS, channel=[1, 1, 0], render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    for action in ([1, 0, 0], [0, 0, 1]) * 3:
        env.step(action)
    assert (marks(env.render(), LINK), marks(env.render(), LOST), marks(first, LINK)) == ([0], [2], [])
    for _ in range(100):  # the first six QIs leave the picture
        env.step([0, 1, 0])
    assert (marks(env.render(), LINK), marks(env.render(), LOST)) == ([1], [])
    env.reset(seed=0)
    assert np.array_equal(env.render(), first)
    assert command("play", "--env", "VoISchedLoops-v0", "--agents", "whittle,ppo", "--steps", 3)[0] == 0
    assert Image.open("episode.gif").n_frames == 3


@pytest.mark.slow
def test_training_survives_plants_that_explode_and_learns_to_hold_them(tmp_path):
    scenario = THREE.replace(plants=[*THREE.plants, scalar(30), scalar(0.5)], max_connections=2, horizon=20)
    options = {"steps": 12_000, "num_envs": 64, "eval_every": 6000, "eval_episodes": 2, "progress": False}
    with pytest.warns(UserWarning, match="a plant has diverged"):
        run = voi_train.train(tmp_path / "run", scenario=scenario, **options)
    assert Checkpoint.load(tmp_path / "run/last.npz").settings.policy == "plants"
    assert run.validation_cost < 1.02 * run.references["voi"]


def test_a_plain_network_trains_on_the_ranked_view_of_plants(tmp_path):
    run = voi_train.train(tmp_path, scenario=THREE, policy="ranked", steps=1, num_envs=8, eval_episodes=2, horizon=5)
    assert one_row(run, scenario=THREE, horizon=5)["cost"] > 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scenario": THREE, "policy": "links"}, "use the policy plants"),
        ({"policy": "plants"}, "needs a scenario with plants"),
    ],
)
def test_a_policy_for_the_other_problem_is_refused(options, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        voi_train.train(tmp_path, **options)


def test_the_picture_shows_a_greater_state_higher():
    env = gym.make("VoISched-v0", scenario=LOOPS, channel=1, max_connections=3, render_mode="rgb_array")
    env.reset(seed=0)
    levels = [env.step([1, 1, 1])[4]["state"][0, 0] for _ in range(100)]
    columns = np.rint(47.6 + 442.4 * np.arange(2, 100) / 100.5).astype(int)
    darkest = env.render()[33:150, columns].sum(axis=2).argmin(axis=0)
    assert np.corrcoef(levels[1:-1], darkest)[0, 1] < -0.9
