import csv

import numpy as np
import pytest
from PIL import Image

import voi_gym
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
    status, out, _ = command("reproduce", "--episodes", 8, "--settings", 2, "--workers", 1, "--out", "paper")
    assert status == 0 and all(claim.text in out for claim in CLAIMS) and "Best for claim" in out
    assert [Image.open(path).format for path in tmp_path.glob("paper/*.png")] == ["PNG"] * 3
    with open(tmp_path / "paper/against_m.csv") as file:
        rows = [row for row in csv.DictReader(file) if (row["agent"], row["num_sensors"]) == ("voi", "40")]
    expected = voi_gym.leaderboard(["voi"], episodes=8, num_sensors=40, workers=1).to_dict()["agents"][0]
    keys = ("sensors", "power", "violation_probability", "mrmse", "cost")
    np.testing.assert_allclose([float(row["mean"]) for row in rows], [expected[key] for key in keys])
    assert "exists already" in command("reproduce", "--out", "paper")[2]
