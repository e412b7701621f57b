import re

import gymnasium as gym
import numpy as np
import pytest

from voi_gym import Scenario
from voi_gym.scenario.scenario import contents
from voi_gym.tools.messages import Notice, collected_notices

CLEAN = "id,x,y,kind,variance\nA,1.5,2,position,0.04\nSüd 2,-13.25,4.5,velocity,0.01\n7,5,-6.125,velocity,0.09\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
ALIKE = {
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": SEMICOLONS,
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "spaces": CLEAN.replace("Süd 2", '"Süd 2"').replace(",", "   "),
    "spaces and units": CLEAN.replace("Süd 2", '"Süd 2"').replace("x,y", "x (m),y [m]").replace(",", " "),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "padded": CLEAN.replace(",", " , "),
    "title": f"Hall 3, sensors of May 2024\n\n# id, x, y as surveyed\n{CLEAN}\n,,,,\n# the end\n",
    "excel's hint": f"sep=;\n{SEMICOLONS}",
    "commented header": f"# {CLEAN}",
    "row of units": CLEAN.replace("variance\n", "variance\n,m,m,,m²\n"),
    "repeated header": CLEAN.replace("7,5", "id,x,y,kind,variance\n7,5"),
    "typographic minus": CLEAN.replace("-", "−"),
    "rearranged": 'Note,STD,Type,Y (cm),x_mm,Sensor ID\n"a, b",.2,POS,200,1500,A\n'
    ",.1,Vel,450,-13250,Süd 2\n,3e-1,VELOCITY,-612.5,5000,7\n",
}


def assert_is_clean(path):
    sensors = contents(Scenario(sensors_file=path)).sensors
    assert (sensors.ids, sensors.kind.tolist()) == (("A", "Süd 2", "7"), [0, 1, 1])
    np.testing.assert_allclose(sensors.position, [[1.5, 2], [-13.25, 4.5], [5, -6.125]], rtol=1e-15)
    np.testing.assert_allclose(sensors.variance, [0.04, 0.01, 0.09], rtol=1e-15)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ALIKE)
def test_every_way_of_saving_gives_the_same_sensors(write, name):
    assert_is_clean(write(ALIKE[name]))


@pytest.mark.filterwarnings("ignore:.*is not Unicode")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_gives_the_same_sensors(write, encoding):
    assert_is_clean(write(CLEAN, encoding=encoding))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("7,5", "A,5"), "line 4: the id 'A' is repeated from line 2"),
        (CLEAN.replace("0.01", "-0.01"), "line 3: variance is -0.01, and must be positive"),
        (CLEAN.replace("0.01", ""), "line 3: variance is empty"),
        (CLEAN.replace("4.5", "nan"), "line 3: y is 'nan'"),
        (CLEAN.replace("4.5", "4_5"), "line 3: y is '4_5'"),
        (CLEAN.replace("4.5", "4,5"), "line 3: the row has 6 cells"),
        (CLEAN.replace("position", "postion"), "line 2: unknown kind 'postion'; did you mean 'position'"),
        (CLEAN.replace("x,y", "Latitude,Longitude"), "line 1: .*degrees"),
        (CLEAN.replace("x,y", "x (°),y (°)"), "line 1: .*degrees"),
        (CLEAN.replace("x,y", "x (px),y (px)"), "line 1: the unit 'px' of x is unknown"),
        (CLEAN.replace("x,y", "x,z"), "line 1: no column is called y"),
        (CLEAN.replace("kind", "X"), "line 1: both 'x' and 'X'"),
        (CLEAN.replace("A,", '"A,'), "line 2: a quotation mark"),
        ("id,x,y\na,9.98712,57.01433\nb,9.98801,57.01398\n", "line 2: x and y look like degrees"),
        ("id x y kind\na 1 2 position\nb 1 velocity\n", "line 3: the row has 3 cells"),
        ("id;x;y\na;1,5;2\nb;1.250;3\n", "line 3: '1.250' is ambiguous"),
        ("id,x,y\n", "line 1: the header has no rows"),
        ("\n", "is empty"),
    ],
)
def test_what_is_wrong_gets_file_line_and_cause(write, text, message):
    with pytest.raises(ValueError, match=f"table.csv.* {message}"):
        Scenario(sensors_file=write(text))


def test_defaults_come_with_a_notice_and_the_region_fits(write):
    with pytest.warns(Notice, match="no kind column.*no variance or std column"):
        scenario = Scenario(sensors_file=write("moteid x_location y_location\n1 10 20\n2 40 60\n3 25 40\n"))
    assert (scenario.num_sensors, scenario.access_point, scenario.region_radius) == (3, (25, 40), 25)


@pytest.mark.filterwarnings("ignore:.*no kind column")
@pytest.mark.parametrize("row", ['a,"512,345","6,312,345.25"', "a,512 345,6 312 345.25", 'a,"512.345","6.312.345,25"'])
def test_thousands_marks_are_recognised(write, row):
    assert contents(Scenario(sensors_file=write(f"id,x,y\n{row}\n"))).sensors.position.tolist() == [
        [512345, 6312345.25]
    ]


def test_map_grid_coordinates_lose_no_precision(write):
    def episode(east, north):
        points = np.random.default_rng(0).uniform(0, 40, (20, 2)).round(3)
        rows = (
            f"{at},{x + east:.3f},{y + north:.3f},{('pos', 'vel')[at % 2]},0.02" for at, (x, y) in enumerate(points)
        )
        env = gym.make("VoISched-v0", sensors_file=write("\n".join(["id,x,y,kind,var", *rows])))
        env.reset(seed=0)
        return [np.append(*env.step(np.ones(20))[:2]) for _ in range(50)]

    np.testing.assert_allclose(episode(512_000, 6_312_000), episode(0, 0), atol=1e-5)


@pytest.mark.slow
def test_the_limit_is_exact(write):
    text = "id,x,y,kind,var\n" + "".join(f"{at},{at % 300},{at // 300},pos,1\n" for at in range(100_000))
    assert Scenario(sensors_file=write(text)).num_sensors == 100_000
    with pytest.raises(ValueError, match="line 100002: there are more than 100,000 rows"):
        Scenario(sensors_file=write(text + "one more,0,0,pos,1\n"))


@pytest.mark.parametrize(
    ("text", "ids", "x", "notices"),
    [
        ("x,y,kind,var\n1,2,pos,1\n3,4,vel,1", "1 2", [1, 3], ["has no id column, so the rows are numbered from 1$"]),
        ("id,x,y,var,colour\na,1,2,1,red", "a", [1], [r"position, velocity in turn \(not used: colour\)$"]),
        ("id,x,y,kind,var\na,1,2,,1\nb,3,4,,1", "a b", [1, 3], ["has no kind column"]),
        ("7 1 2\n9 3 4", "7 9", [1, 3], ["there is no header, so the columns were read as id, x, y", "no kind"]),
        ("id,x,y,kind,var,power (mW)\na,1,2,pos,1,5", "a", [1], [r'is not used; .*"power \(mw\)" = "power \(mW\)"']),
        ("id,x,y,kind,var\na,1,2,pos,1\n#b,3,4,pos,1\n#c,5,6,pos,1", "a", [1], ["line 3: skipped as a comment"]),
        ("id,x,y,kind,var\n--,--,--,--,--\na,1,2,pos,1,# note", "a", [1], []),
        ('id,x,y,kind,var\na,"1,250",2,pos,1', "a", [1.25], ["1,250 was read as 1.250"]),
        ("id;x;y;kind;var\na;1,250;2;pos;1", "a", [1.25], []),
        ("id;x;y;kind;var\na;1'250;2;pos;1", "a", [1250], []),
        ("id|x|y|kind|var\na|1|2|pos|1", "a", [1], []),
        ("id,x,y,kind,var,std\na,1,2,pos,0.04,0.2", "a", [1], []),
        ("id,x (m),y,kind,var\na,0,0,pos,1\nb,5000,0,vel,1", "a b", [0, 5000], []),
        ("id,x (m),y,kind,var\na,9.98,57,pos,1\nb,9.99,57,vel,1", "a b", [9.98, 9.99], []),
    ],
    ids=range(14),
)
def test_a_list_is_read_with_just_the_notices_that_it_calls_for(write, text, ids, x, notices):
    with collected_notices() as given:
        sensors = contents(Scenario(sensors_file=write(text))).sensors
    assert (sensors.ids, sensors.position[:, 0].tolist()) == (tuple(ids.split()), x)
    assert len(given) == len(notices) and all(map(re.search, notices, given)), given


@pytest.mark.parametrize(
    ("text", "named", "message"),
    [
        ("1 1 2\n1 3 4", {}, "the first column holds no ids"),
        ("1 2 3 4 5\n2 3 4 5 6", {}, "5 columns and no header"),
        ("id,x,y,var,std\na,1,2,0.04,0.3", {}, "variance is not the square of std"),
        ("id,x,y,var\na,1,2,1e-30", {}, "between 1e-20 and 1e20"),
        ("id,x,y,kind\na,1,2,\nb,3,4,pos", {}, "line 2: kind is empty"),
        ("id,x,y,kind\na,1,2,po", {}, "unknown kind 'po'"),
        ("id,x,y\na,1,2\nb,3,2e9", {}, "line 3: the position is beyond"),
        ("id,x,y\n" + "a" * 100_000, {}, "line 2: the line has 100,000 characters"),
        (CLEAN, {"ex": 2}, "unknown key of sensors_columns 'ex'"),
        (CLEAN, {"x": 2, "x (m)": 3}, "names x twice"),
        (CLEAN, {"x": "east"}, "no column is called east"),
        (CLEAN, {"x": 6}, "no column is called 6"),
    ],
    ids=range(12),
)
def test_a_list_or_a_naming_that_cannot_be_right_is_refused(write, text, named, message):
    with pytest.raises(ValueError, match=message):
        Scenario(sensors_file=write(text), sensors_columns=named or None)


def test_sensors_far_apart_are_doubted_less_if_their_range_allows_it(write):
    with pytest.warns(Notice, match="put the sensors 2,000 m apart"):
        Scenario(sensors_file=write("id,x,y,kind,var\na,0,0,pos,1\nb,2000,0,vel,1"), sensing_range=1500, power_weight=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("name", ["σ", "Датчик", "€", "北门", "=1+1", "x y", "\x1b[1mA"])
def test_a_short_list_of_symbols_is_not_taken_for_another_encoding(write, encoding, name):
    """To a library that expects prose, these look more like cp1252 or UTF-16, and the variances would be lost."""
    text = f"id\tx (m)\ty (m)\tσ²\tkind\r\n{name}0\t2.8\t2.7\t0.25\tposition\r\n"
    scenario = Scenario(sensors_file=write(text, encoding=encoding))
    assert scenario.sensor_ids == (f"{name}0",)
    assert contents(scenario).sensors.variance.tolist() == [0.25]


@pytest.mark.parametrize("start", [b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", b"\x1f\x8b\x08", b"PK\x03\x04"])
def test_a_binary_file_is_refused_with_advice(tmp_path, start):
    (tmp_path / "sensors.csv").write_bytes(start + np.random.default_rng(0).bytes(4000))
    with pytest.raises(ValueError, match="is not readable text; save it as UTF-8, and a spreadsheet as CSV"):
        Scenario(sensors_file=tmp_path / "sensors.csv")


def test_the_machines_own_code_page_is_read_with_a_notice(write, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "cp1251")
    path = write("id,x,y,kind,variance\nСеверная дверь,1,2,position,0.1\n", encoding="cp1251")
    with pytest.warns(Notice, match="is not Unicode, and was read as cp1251"):
        assert Scenario(sensors_file=path).sensor_ids == ("Северная дверь",)
