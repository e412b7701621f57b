"""Files as other tools write them. Each is read rightly, or refused with the line that makes it readable."""

import re
import tomllib
import zipfile

import numpy as np
import openpyxl
import pytest

from voi_gym import Scenario, Twin
from voi_gym.scenario.scenario import contents
from voi_gym.tools.messages import collected_notices

TIMES = np.arange(20) / 5
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def lines(header, row):
    return "\n".join([header] * bool(header) + [row(time) for time in TIMES])


def assert_walks(**options):
    """Every track here has x = 3 + 0.25 t and y = 1."""
    states = contents(Scenario(horizon=3, **options)).track.states[:, 0]
    expected = [[3 + 0.25 * time, 1, 0.25, 0] for time in TIMES]
    np.testing.assert_allclose(states, expected[: len(states)], atol=1e-5)
    assert len(states) >= 19


READABLE = {
    "ros": lines(
        "%time,field.header.seq,field.pose.position.x,field.pose.position.y,field.pose.orientation.x",
        lambda t: f"{1_700_000_000 * 10**9 + round(t * 1e9)},7,{3 + t / 4},1,0",
    ),
    "one-digit hour": lines("time,x,y", lambda t: f"2025-03-01 7:05:{t:06.3f},{3 + t / 4},1"),
    "dropout": lines("time,x,y", lambda t: f"{t},," if t == 1 else f"{t},{3 + t / 4},1"),
    "jitter": lines("time,x,y", lambda t: f"{t},{3 + t / 4},1" + "\n0.9999997,9,9" * int(t == 1)),
    "one tag": lines("time,tag,x,y", lambda t: f"{t},cart,{3 + t / 4},1"),
}
ADVISED = {
    "millimetres": lines("time,x,y", lambda t: f"{t},{3000 + 250 * t},1000"),
    "microseconds": lines("timestamp,x,y", lambda t: f"{round(5e6 + 1e6 * t)},{3 + t / 4},1"),
    "two tags": lines("time,tag_id,x,y", lambda t: f"{t},A,{3 + t / 4},1\n{t + 0.01},B,9,9"),
    "not TUM": lines("", lambda t: f"{t} 4 {3 + t / 4} 0 1 0.25 0 0"),
    "no header": lines("", lambda t: f"{t} {3 + t / 4} 1 0.3"),
    "twice x": lines("Time,X,Y,W,X,Y", lambda t: f"{t},0,0,1,{3 + t / 4},1"),
}


@pytest.mark.parametrize("name", READABLE)
def test_a_track_just_works(name, write):
    assert_walks(trajectory_file=write(READABLE[name]))


@pytest.mark.parametrize("name", ADVISED)
def test_a_doubtful_track_is_refused_with_a_line_that_works(name, write):
    with pytest.raises(ValueError) as refusal:
        Scenario(trajectory_file=write(ADVISED[name]), horizon=3)
    line = re.search(r"trajectory_\w+ = (\{.*?\}|\[.*?\])", str(refusal.value))[0]
    assert_walks(trajectory_file=write(ADVISED[name]), **tomllib.loads(line))


def test_a_workbook_is_read_like_text(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Run 4"], ["time", "x (cm)", "y (cm)"], *([time, 300 + 25 * time, 100] for time in TIMES)]:
        book.active.append(row)
    book.save(tmp_path / "track.xlsx")
    assert_walks(trajectory_file=tmp_path / "track.xlsx")


def with_formula(folder, place, stored, calculate):
    """A track whose cell at this place is a formula, with that XML in place of its type and value."""
    book = openpyxl.Workbook()
    for row in [["time", "x", "y", "note"], *([time, 3 + time / 4, 1] for time in TIMES)]:
        book.active.append(row)
    book.active[place], book.calculation.fullCalcOnLoad = "=1*1", calculate
    book.save(folder / "made.xlsx")
    with zipfile.ZipFile(folder / "made.xlsx") as made, zipfile.ZipFile(folder / "track.xlsx", "w") as changed:
        for name in made.namelist():
            changed.writestr(name, re.sub(r"><f>1\*1</f><v ?(/>|></v>)", stored, made.read(name).decode()))
    return folder / "track.xlsx"


@pytest.mark.parametrize(
    ("place", "stored", "calculate"),
    [
        ("C7", "><f>1*1</f><v>1</v>", None),
        ("C7", "><f>1*1</f><v>1</v>", True),
        ("A2", "><f>1*1</f><v>0</v>", None),
        ("D7", "><f>1*1</f><v/>", True),
        ("C7", ' t="str"><f>1*1</f><v></v>', None),
    ],
    ids=["stored", "stored, to be calculated again", "really 0", "in an unused column", "really empty"],
)
def test_a_formula_gives_its_stored_value(place, stored, calculate, tmp_path):
    assert_walks(trajectory_file=with_formula(tmp_path, place, stored, calculate))


@pytest.mark.parametrize(
    ("place", "stored", "message"),
    [
        ("C7", "><f>1*1</f><v/>", "line 7: y is a formula"),
        ("C7", "><f>1*1</f><v>0</v>", "line 7: y is a formula"),
        ("D1", "><f>1*1</f><v/>", "line 1: a header is a formula"),
    ],
)
def test_a_formula_that_was_never_calculated_is_refused(place, stored, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        Scenario(trajectory_file=with_formula(tmp_path, place, stored, True), horizon=3)


def test_a_track_with_ids_gives_a_fleet_in_the_order_asked_for(write):
    options = {"trajectory_file": write(ADVISED["two tags"]), "num_targets": 2, "trajectory_ids": ["B", "A"]}
    states = contents(Scenario(horizon=3, **options)).track.states
    np.testing.assert_allclose(states[:, :, 1], [[9, 1]] * len(states))


def test_the_share_of_a_track_that_is_lost_is_said(write):
    text = lines("time,x,y", lambda t: f"{t + 2 * (t > 2)},{t},1")
    with pytest.warns(UserWarning, match=r"3\d.\d % of the track is lost"):
        Scenario(trajectory_file=write(text), horizon=3)


def test_sensor_lists(write):
    numbered = Scenario(sensors_file=write("x,y\n0.5,1\n4,2\n3,7"))
    assert list(map(str, numbered.sensor_ids)) == ["1", "2", "3"]
    for text, message in (("id,x,y\na,0,0\nb,5200,300\nc,100,4100", "millimetres"), ("0.5 1 2\n4.2 2 2", "x, y and z")):
        with pytest.raises(ValueError, match=message):
            Scenario(sensors_file=write(text))
    measured = write("id,x,y,tx\na,0,0,10\nb,5,3,20")
    scenario = Scenario(sensors_file=measured, sensors_columns={"id": 1, "x": 2, "y": 3, "power (dBm)": "tx"})
    assert contents(scenario).sensors.power == pytest.approx([0.01, 0.1])


def test_endless_files_are_refused_at_once(write):
    with pytest.raises(ValueError, match="deep.toml is nested"):
        Scenario.load(write("a = " + "[" * 5000 + "]" * 5000, "deep.toml"))
    with pytest.raises(ValueError, match="deep.json is nested"):
        Twin.load(write("[" * 200_000, "deep.json"))
    with pytest.raises(ValueError, match="the limit"):
        Scenario(trajectory_file=write("time (s),x,y\n0,0,0\n9e6,1,1"), max_gap=1e9)


def test_a_scenario_reads_its_files_once_and_saves_only_what_was_given(write, tmp_path):
    path = write(READABLE["dropout"])
    scenario = Scenario(trajectory_file=path, horizon=3)
    scenario.save(tmp_path / "saved.toml")
    assert set(tomllib.loads((tmp_path / "saved.toml").read_text())) == {"format", "trajectory_file", "horizon"}
    path.unlink()
    assert contents(scenario.replace(horizon=4)).track.states[0, 0, 0] == 3


def test_a_time_that_goes_back_by_more_than_rounding_is_refused(write):
    with pytest.raises(ValueError, match="line 8: time goes back by 0.01 s"):
        Scenario(trajectory_file=write(READABLE["jitter"].replace("0.9999997", "0.99")), horizon=3)


def test_an_empty_scenario_file_gets_a_notice_and_a_saved_default_none(write, tmp_path):
    Scenario().save(tmp_path / "saved.toml")
    with collected_notices() as notices:
        assert Scenario.load(write("# nothing yet", "empty.toml")) == Scenario.load(tmp_path / "saved.toml")
    assert notices == [f"{tmp_path / 'empty.toml'} sets no parameter, so every default holds"]
