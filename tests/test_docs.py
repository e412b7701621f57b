"""Runs the code of every page, in order and in one folder, with fewer steps and episodes."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import voi_gym
from support import ROOT
from voi_gym.cli import bench
from voi_train import cli, rllib_ppo

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALLER = {
    "leaderboard": "--episodes 2 --workers 1 --overwrite",
    "play": "--steps 2",
    "reproduce": "--episodes 2 --settings 0 --workers 1 --set horizon=40",
    "voi-train": "--steps 100 --num-envs 8 --eval-episodes 2 --workers 1",
}


def one_rollout(learn):
    return lambda model, _, *arguments, **options: learn(model, 1, *arguments, **options)


def run_line(line, command):
    words = shlex.split(line, comments=True)
    if words[0] == "bash":
        assert (ROOT / words[1]).is_file()
        return
    if "--ray" in words:  # clusters have tests of their own
        del words[words.index("--ray") : words.index("--ray") + 2]
    if words[0] == "python":
        assert words[1:3] == ["-m", rllib_ppo.__name__]
        status, _, errors = command(*words[3:], entry=rllib_ppo.main)
    elif words[0] == "voi-train":
        status, _, errors = command(*words[1:], *SMALLER["voi-train"].split(), entry=cli.main)
    else:
        assert words[0] == "voi-gym"
        status, _, errors = command(*words[1:], *([] if "--load" in words else SMALLER.get(words[1], "").split()))
    assert status == 0, f"{line}: {errors}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_code_runs_and_its_links_lead_somewhere(page, command, monkeypatch):
    shutil.copytree(ROOT / "examples", "examples")
    shutil.copytree(ROOT / "docs/results", "docs/results")
    leaderboard = voi_gym.leaderboard

    def smaller_leaderboard(*arguments, **options):
        merged_later = page.name == "leaderboard.md"
        return leaderboard(
            *arguments, **options | {"workers": 1} | ({"yardsticks": False} if merged_later else {"episodes": 2})
        )

    for algorithm in (PPO, MaskablePPO):
        monkeypatch.setattr(algorithm, "learn", one_rollout(algorithm.learn))
    monkeypatch.setattr(voi_gym, "leaderboard", smaller_leaderboard)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(bench, "run", lambda _: 0)  # these two are only parsed here, and run in their own tests
    monkeypatch.setattr(rllib_ppo, "_train", lambda _: None)
    text, names = page.read_text(encoding="utf-8"), {}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if file := re.match(r"# (\w+\.py)\n", code):
            Path(file[1]).write_text(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            for line in code.splitlines():
                run_line(line, command)
        else:
            assert language == "text"
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", text)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_parameter_table_is_current(command):
    assert command("check", "--parameters")[1] in (ROOT / "docs/scenario.md").read_text(encoding="utf-8")


def test_the_committed_tables_are_those_of_the_committed_results(command):
    command("leaderboard", "--load", ROOT / "docs/results/suite.json", "--markdown", "suite.md")
    ours, committed = (path.read_text(encoding="utf-8") for path in (Path("suite.md"), ROOT / "docs/results/suite.md"))
    # A later NumPy may resample differently, which moves the intervals and ties a little.
    assert [line.split("|")[2:4] for line in ours.splitlines()] == [
        line.split("|")[2:4] for line in committed.splitlines()
    ]
