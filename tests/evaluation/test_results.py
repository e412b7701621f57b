import json
from dataclasses import replace

import pytest

import voi_gym
from support import Raises
from voi_gym import Results
from voi_gym.envs.task import task_for
from voi_gym.evaluation.protocol import Protocol


def played(agents, **options):
    return voi_gym.leaderboard(agents, **{"episodes": 6, "horizon": 5, "workers": 1} | options)


def test_saved_results_open_whole(tmp_path):
    results = played({"a": "voi", "group": ["bcs", "random"], "broken": Raises})
    results.save(tmp_path / "saved.json")
    assert Results.load(tmp_path / "saved.json").to_dict() == json.loads((tmp_path / "saved.json").read_text())
    assert Results.load(tmp_path / "saved.json").to_dict() == results.to_dict()
    assert {"voi-gym", "numba", "gymnasium"} <= set(results.to_dict()["versions"])
    with pytest.raises(ValueError, match="exists already"):
        results.save(tmp_path / "saved.json")


def test_merging_equals_playing_together():
    merged, together = played(["voi", "bcs"]).merge(played(["random", "voi"])), played(["voi", "bcs", "random"])
    assert str(merged).split("\n\n")[1] == str(together).split("\n\n")[1]


@pytest.mark.parametrize(
    ("agents", "options", "message"),
    [
        (["bcs"], {"seed": 1}, "seed is 0 against 1"),
        (["bcs"], {"episodes": 7}, "episodes is 6 against 7"),
        (["bcs"], {"power_weight": 0.5}, "power_weight is 0.005 against 0.5"),
        (["voi=bcs"], {}, "two different agents are called 'voi'"),
    ],
)
def test_a_merge_names_what_differs(agents, options, message):
    with pytest.raises(ValueError, match=message):
        played(["voi"]).merge(played(agents, **options))


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format": 2}, "upgrade voi-gym"), ({"episodes": 7}, "damaged"), ({"scenario": {}}, "lacks 'horizon'")],
)
def test_a_newer_or_damaged_file_is_refused(write, change, message):
    with pytest.raises(ValueError, match=message):
        Results.load(write(json.dumps(played(["voi"]).to_dict() | change)))


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"episodes": 999},
        {"env": "Other-v0"},
        {"limit": 5},
        {"wrappers": ("W",)},
        {"varied": {"drag": [1]}},
    ],
)
def test_any_change_makes_a_protocol_unofficial(change):
    official = Protocol.of(task_for("VoISchedLossy-v0"), 0, 1000)
    assert official.official and "(official protocol)" in str(official)
    assert not replace(official, **change).official and "(not the official" in str(replace(official, **change))
    assert not Protocol.of(task_for("VoISchedLossy-v0", drag=1), 0, 1000).official


def test_a_table_leaves_out_the_columns_that_no_row_fills():
    plain, with_batteries = (str(played(["voi"], battery_energy=each)) for each in (None, 1))
    assert "lifetime" in with_batteries and "lifetime" not in plain and "sd of runs" not in plain
