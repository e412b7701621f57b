import csv

import numpy as np
import pytest
from PIL import Image

import voi_gym
from support import one_row
from voi_gym.studies.reproduce.claims import CLAIMS, Claim, judge
from voi_gym.studies.reproduce.evidence import Evidence


@pytest.mark.parametrize(
    ("low", "high", "verdict"), [(3, 6, "confirmed"), (9, 11, "not confirmed"), (4.2, 9, "undecided")]
)
def test_a_verdict_follows_from_the_interval(low, high, verdict):
    claim = Claim("", "", lambda evidence: evidence.mean("voi", "sensors"), low, high)
    assert judge(claim, Evidence(voi_gym.Scenario(), range(30))).verdict == verdict


def test_verdicts_change_with_the_scenario():
    noisy = voi_gym.Scenario(position_variance=(0.1, 0.4))
    verdicts = [judge(CLAIMS[0], Evidence(each, range(200))).verdict for each in (voi_gym.Scenario(), noisy)]
    assert verdicts == ["confirmed", "not confirmed"]


@pytest.mark.slow
def test_the_command_writes_figures_whose_data_are_the_leaderboards(command, tmp_path):
    words = ("--episodes", 8, "--settings", 2, "--workers", 1, "--set", "horizon=40", "--out", "paper")
    status, out, _ = command("reproduce", *words)
    assert status == 0 and all(claim.text in out for claim in CLAIMS) and "Best for claim" in out
    assert [Image.open(path).format for path in tmp_path.glob("paper/*.png")] == ["PNG"] * 3
    with open(tmp_path / "paper/against_m.csv") as file:
        rows = [row for row in csv.DictReader(file) if (row["agent"], row["num_sensors"]) == ("voi", "40")]
    expected = one_row("voi", episodes=8, num_sensors=40, horizon=40)
    keys = ("sensors", "power", "violation_probability", "mrmse", "cost")
    np.testing.assert_allclose([float(row["mean"]) for row in rows], [expected[key] for key in keys])
    assert "exists already" in command("reproduce", "--out", "paper")[2]


def test_each_claims_number_is_what_its_description_says():
    """The made-up curves are flat, grow with M for three of the agents, and have voi use 9 more sensors at first."""

    class MadeUp(Evidence):
        def curve(self, agent, metric, num_sensors=60):
            level = {"bcs": 0.5, "voi": 1, "cost-greedy": 2, "confidence-greedy": 3, "random": 4}[agent]
            settling = 9 * (np.arange(100) < 6) * (agent == "voi" and metric == "sensors")
            return (level * (num_sensors / 60 if level > 1 else 1) + settling)[None] * np.ones((1, 100))

    values = [claim.measure(MadeUp(voi_gym.Scenario(), range(2), counts=(20, 60, 120))).item() for claim in CLAIMS]
    assert values == pytest.approx([1, 7, 1.54 / 2, 1 / 3, 1 / 2, -2, 1, 0.5, -3.5, 3, 1 / 3, 6, 10 / 3])


@pytest.mark.slow
def test_a_users_agent_is_drawn_from_the_sweep_and_a_failing_one_is_left_out(command, tmp_path, unrendered):
    words = ("--episodes", 2, "--settings", 0, "--workers", 1, "--set", "horizon=40", "--out", ".")
    status, _, notes = command("reproduce", "--agents", "mute=support:Constant,bad=support:Raises", *words)
    with open(tmp_path / "against_m.csv") as file:
        means = [float(row["mean"]) for row in csv.DictReader(file) if row["agent"] == "mute"]
    assert status == 0 and "bad is left out where num_sensors is 20" in notes and means[0] == 0 < means[-1]
