"""Runs the code of every page, in order and in one folder, with fewer steps, and fewer and shorter episodes."""

import dataclasses
import inspect
import re
import shlex
import sys
from pathlib import Path

import gymnasium as gym
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC

import voi_gym
import voi_train
from support import ROOT
from voi_gym.agents import loop
from voi_gym.cli import bench, bound
from voi_gym.contention.rows import Seen
from voi_train import cli, rllib_ppo

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BESIDE = [ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md"]
FIRST = ("README.md", "tutorial.md")
SHORT = 10  # QIs
SMALLER = {
    "leaderboard": "--episodes 2 --workers 1 --overwrite",
    "play": "--steps 2",
    "reproduce": "--episodes 2 --settings 0 --workers 1 --set horizon=40",
    "sweep": "--episodes 2 --workers 1",
    "voi-train": "--steps 100 --num-envs 8 --eval-episodes 2 --workers 1",
}


def one_rollout(learn):
    return lambda model, _, *arguments, **options: learn(model, 1, *arguments, **options)


def with_fewer_rounds(code):
    return code.replace("range(1000)", "range(2)").replace(", 1000)", ", 2)").replace("1000, 1200", "1000, 1002")


def run_line(line, command):
    words = shlex.split(line, comments=True)
    if words[1].startswith("scripts/"):
        assert (ROOT / words[1]).is_file()
        return
    if "--ray" in words:  # clusters have tests of their own
        del words[words.index("--ray") : words.index("--ray") + 2]
    if words[0] == "python":
        assert words[1:3] == ["-m", rllib_ppo.__name__]
        status, _, errors = command(*words[3:], entry=rllib_ppo.main)
    elif "--curves" in words:
        status, _, errors = command(*words[1:], entry=cli.main)
    elif words[0] == "voi-train":
        status, _, errors = command(*words[1:], *SMALLER["voi-train"].split(), entry=cli.main)
    else:
        assert words[0] == "voi-gym"
        if "--suite" in words and "--load" in words:  # beside the official results, it would play all their episodes
            del words[words.index("--load") : words.index("--load") + 2]
            words.append("--no-yardsticks")
        elif "--suite" in words:  # each id is replayed by a test of its own
            words += ["--agents", "voi"]
        elif words[1] in ("leaderboard", "sweep") and "--load" not in words:
            words += ["--set", f"horizon={SHORT}"]
        status, _, errors = command(*words[1:], *([] if "--load" in words else SMALLER.get(words[1], "").split()))
    assert status == 0, f"{line}: {errors}"


@pytest.mark.parametrize(
    "page", [pytest.param(page, id=page.name, marks=[] if page.name in FIRST else pytest.mark.slow) for page in PAGES]
)
def test_a_pages_code_runs(page, command, monkeypatch, unrendered):
    leaderboard, sweep, train = voi_gym.leaderboard, voi_gym.sweep, voi_train.train

    def smaller_leaderboard(*arguments, **options):
        merged_later = page.name == "leaderboard.md"
        changes = {"yardsticks": False} if merged_later else {"episodes": 2, "horizon": SHORT}
        return leaderboard(*arguments, **options | {"workers": 1} | changes)

    def smaller_sweep(*arguments, **options):
        return sweep(*arguments, **options | {"workers": 1, "episodes": 2, "horizon": SHORT})

    for algorithm in (PPO, MaskablePPO, DQN, SAC):
        monkeypatch.setattr(algorithm, "learn", one_rollout(algorithm.learn))
    monkeypatch.setattr(voi_gym, "leaderboard", smaller_leaderboard)
    monkeypatch.setattr(voi_gym, "sweep", smaller_sweep)
    tiny = {"steps": 100, "num_envs": 8, "eval_episodes": 2}
    monkeypatch.setitem(vars(voi_train), "train", lambda **options: train(**options | tiny))
    monkeypatch.setattr(sys, "path", list(sys.path))
    for slow in (bench, bound):  # these three are only parsed here, and run in their own tests
        monkeypatch.setattr(slow, "run", lambda _: 0)
    monkeypatch.setattr(rllib_ppo, "_train", lambda _: None)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("datasets").absolute()))
    text, names = page.read_text(encoding="utf-8"), {}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if file := re.match(r"# (\w+\.py)\n", code):
            Path(file[1]).write_text(code)
        elif language == "python":
            exec(compile(with_fewer_rounds(code), page.name, "exec"), names)
        elif language == "sh":
            for line in code.splitlines():
                run_line(line, command)
        else:
            assert language == "text"


@pytest.mark.parametrize("page", [*PAGES, *BESIDE], ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!https:)([^)]+)\)", text)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor.startswith("voi_gym."):
            assert f"::: {anchor}\n" in linked.read_text(encoding="utf-8")
        elif anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_parameter_table_is_current(command):
    assert command("check", "--parameters")[1] in (ROOT / "docs/parameters.md").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("suite", ["hard", "extended"])
def test_the_committed_tables_are_those_of_the_committed_results(command, suite):
    command("leaderboard", "--suite", suite, "--load", "official", "--markdown", "ours.md")
    ours, committed = (path.read_text("utf-8") for path in (Path("ours.md"), ROOT / f"docs/results/{suite}.md"))
    # A later NumPy may resample differently, which moves the intervals and ties a little.
    assert [line.split("|")[2:4] for line in ours.splitlines()] == [
        line.split("|")[2:4] for line in committed.splitlines()
    ]


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert all(f"{each.__name__}.{name}\n" in text for each in (voi_gym, voi_train) for name in each.__all__)
    env = gym.make("VoISched-v0")
    view = env.unwrapped.unpack(env.reset(seed=0)[0])
    assert f"::: {type(view).__module__}.{type(view).__name__}\n" in text and ".unpack\n" in text
    assert set(re.findall(r"^ +(\w+)[^:\n]*: ", view.__doc__, re.M)) == {name for name in dir(view) if name[0] != "_"}


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("VoISched-v0", {"outlier_gate": 0.99, "expert": "voi"}),
        ("VoISched-v0", {"reward": "power"}),
        ("VoISchedLoops-v0", {}),
        ("VoISchedQuery-v0", {}),
        ("VoISchedPush-v0", {}),
        ("VoISchedHarq-v0", {}),
    ],
)
def test_the_reference_has_each_problems_info_keys(env_id, options):
    env = gym.make(env_id, **options).unwrapped
    rows = re.findall(r"^ *\| `*([\w ]+)(?:=\S+)?`* \| ([\w, ]+) \|$", env.__doc__, re.MULTILINE)
    applying = [
        keys
        for condition, keys in rows
        if getattr(env.scenario, condition, condition == "any scenario" or condition in options)
    ]
    assert set(", ".join(applying).split(", ")) == set(env.reset(seed=0)[1])


def test_the_manual_shows_the_plain_loop_as_it_is():
    assert inspect.getsource(loop).partition('"""\n\n')[2] in (ROOT / "docs/leaderboard.md").read_text(encoding="utf-8")


def test_the_reference_has_all_that_a_sensor_sees():
    assert re.findall(r"^ +(\w+): ", Seen.__doc__, re.M) == [each.name for each in dataclasses.fields(Seen)]


def test_the_manual_stays_short():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in PAGES) <= 22_500


@pytest.mark.parametrize("page", [*PAGES, *BESIDE], ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    named = re.findall(r"`([\w/]+/[\w.]+)`", page.read_text(encoding="utf-8"))
    sources = [name for name in named if not name.startswith(("runs/", "uwb/", "cucudasluv/"))]
    assert [name for name in sources if not (ROOT / name).exists() and not (ROOT / "voi_gym" / name).exists()] == []


def test_the_reference_lists_only_keys_that_a_row_has():
    text = inspect.getdoc(voi_gym.Results.to_dict).partition("| keys of a row")[2]
    listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.*?)\|", text, re.MULTILINE)))
    rows = [voi_gym.Results.official(each).to_dict()["agents"][0] for each in ("VoISched-v0", "VoISchedPush-v0")]
    assert listed and set(listed) <= {key for row in rows for key in row}


@pytest.mark.parametrize("page", ["README.md", "docs/suite.md"])
def test_the_tables_of_the_hard_suite_have_the_official_figures(page):
    scores = {row["name"]: row for row in voi_gym.Results.official(suite="hard").to_dict()["aggregate"]}
    rows = re.findall(
        r"^\| `(myopic|ppo|planner)`.*?\|(.*)\|$", (ROOT / page).read_text(encoding="utf-8"), re.MULTILINE
    )
    assert len(rows) == 3
    for name, cells in rows:
        for cell, value in zip(
            cells.split("|"), [scores[name]["score"], *scores[name]["ratio_to_voi"].values()], strict=True
        ):
            assert float(cell) == round(value, len(cell.strip().partition(".")[2])), name
