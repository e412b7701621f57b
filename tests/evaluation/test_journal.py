"""A journal serves a batch only to the agent, and the protocol, that played it."""

import shutil
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from support import ROOT, one_row
from voi_gym.evaluation import journal

# It gives up at an age that the sample's episodes do not reach, so only the hash can tell two such agents apart.
AGENT = """
import numpy as np
class Oldest:
    def __init__(self, env):
        self.unpack = env.unpack
        self.limit = AT_FIRST
    def predict(self, observation):
        age = self.unpack(observation).age
        oldest = np.arange(4) == age.argmax(-1)[..., None]
        return oldest & (age.max(-1)[..., None] < LATER), None
"""
OPTIONS = {"plants": [voi_gym.Source()] * 4, "max_connections": 1, "channel": 0.6, "horizon": 30, "episodes": 500}
RARE = 13


def notices(row):
    return " ".join(row["runs"][0].get("notices", ()))


@pytest.mark.parametrize(
    ("at_first", "later"),
    [("0", "LIMIT"), ("LIMIT", "self.limit"), ("np.loadtxt('limit.txt')", "self.limit")],
    ids=["in its code", "in an attribute", "in a file of weights"],
)
def test_a_mended_agent_is_played_again(at_first, later, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def row(limit, **options):
        np.savetxt("limit.txt", [limit])
        source = AGENT.replace("AT_FIRST", at_first).replace("LATER", later).replace("LIMIT", str(limit))
        (tmp_path / "agent.py").write_text(source)
        return one_row("agent.py:Oldest", **OPTIONS | options)

    old = row(RARE, journal="journal")
    mended = row(999, journal="journal")
    assert mended["cost"] == row(999)["cost"] < old["cost"]
    assert "the agent had other code or weights" in notices(mended)
    assert row(999, journal="journal")["decision_seconds"] == mended["decision_seconds"]


def test_an_agent_that_reads_a_file_as_it_plays_resumes_with_a_notice(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("limit.txt", [RARE])
    (tmp_path / "agent.py").write_text(AGENT.replace("AT_FIRST", "0").replace("LATER", "np.loadtxt('limit.txt')"))
    first, again = (one_row("agent.py:Oldest", journal="journal", **OPTIONS | {"episodes": 2}) for _ in range(2))
    assert not notices(first)
    assert "cannot be checked that the code in the agent is the same as in the journal" in notices(again)


@pytest.mark.parametrize("name", ["train/weights/VoISchedLoops-v0.npz", "tests/stored/1/view/model.zip"])
def test_a_saved_policy_resumes_without_a_notice(name, tmp_path):
    if name.endswith(".zip"):
        pytest.importorskip("stable_baselines3")
    path = shutil.copy(ROOT / name, tmp_path)
    first, again = (one_row(path, "VoISchedLoops-v0", horizon=4, journal=tmp_path / "journal") for _ in range(2))
    assert first["decision_seconds"] == again["decision_seconds"]
    assert "journal" not in notices(again)


def test_drawn_and_undrawn_runs_do_not_share_a_journal(tmp_path):
    rows = [one_row("ppo", horizon=4, journal=tmp_path, deterministic=each) for each in (True, False, True, False)]
    assert not any(map(notices, rows))
    assert [row["decision_seconds"] for row in rows[:2]] == [row["decision_seconds"] for row in rows[2:]]


def test_a_changed_copy_of_voi_gym_does_not_read_the_journal(tmp_path, monkeypatch):
    first = one_row("voi", horizon=4, journal=tmp_path)
    monkeypatch.setattr(journal, "source_digest", lambda: "edited")
    assert one_row("voi", horizon=4, journal=tmp_path)["decision_seconds"] != first["decision_seconds"]


@pytest.mark.parametrize("change", [{"kwargs": {"horizon": 4, "max_connections": 9}}, {"max_episode_steps": 3}])
def test_another_scenario_or_time_limit_has_its_own_place_in_the_journal(change, tmp_path, monkeypatch):
    spec = replace(gym.spec("VoISched-v0"), id="Own-v0", kwargs={"horizon": 4})
    for each in (spec, replace(spec, **change)):
        monkeypatch.setitem(gym.registry, "Own-v0", each)
        assert not notices(one_row("voi", "Own-v0", journal=tmp_path))
    assert len(list(tmp_path.iterdir())) == 2
