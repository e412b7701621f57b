import base64
import csv
import re
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

import voi_gym

NAMES = ["<b>x</b>", "=1+1", "a_b|c", r"$\bad{$ 50% & [red]", "_*y*_", "模型"]


@pytest.fixture(scope="module")
def results():
    def broken(env):
        raise ValueError("<script>alert(1)</script>\x1b[2J")

    return voi_gym.leaderboard(dict.fromkeys(NAMES, "voi") | {"broken": broken}, episodes=4, horizon=5, workers=1)


@pytest.fixture
def saved(results, tmp_path):
    def saved(suffix):
        results.save(tmp_path / f"report{suffix}")
        return (tmp_path / f"report{suffix}").read_text(encoding="utf-8-sig")

    return saved


def cells(html):
    """The text of the cells that hold nothing but text."""
    tables = [ElementTree.fromstring(table) for table in re.findall("<table>.*?</table>", html, re.DOTALL)]
    return {cell.text for table in tables for cell in table.iter("td") if not len(cell)}


def test_terminal(results):
    assert all(name in str(results) for name in NAMES) and "\x1b" not in str(results)
    assert "(floor)" in str(results) and "The floor is no agent" in str(results)


def test_csv(saved, results):
    rows = list(csv.DictReader(saved(".csv").splitlines()))
    assert [row["name"] for row in rows] == [name.replace("=1", "'=1") for name in [*NAMES, "broken"]]
    assert float(rows[0]["cost_low"]) == results.to_dict()["agents"][0]["cost_interval"][0]


def test_markdown(saved):
    html = MarkdownIt().enable("table").render(saved(".md"))
    assert set(NAMES) <= cells(html) and "<script>" not in html


def test_latex(saved):
    text = saved(".tex")
    for escaped in (r"\textless{}b\textgreater{}x", r"a\_b\textbar{}c", r"\$\textbackslash{}bad\{\$ 50\% \& {[}red{]}"):
        assert escaped in text
    ranking = text.split(r"\end{tabular}")[0]
    assert len({len(re.findall(r"(?<!\\)&", line)) for line in ranking.splitlines() if line.endswith("\\\\")}) == 1


@pytest.mark.parametrize(
    "options",
    [
        {"battery_energy": 9},
        {"rank_by": "error"},
        pytest.param({"env": "VoISchedPush-v0"}, marks=pytest.mark.slow),
        pytest.param({"plants": [voi_gym.Source()] * 3, "max_connections": 1}, marks=pytest.mark.slow),
    ],
)
def test_a_page_explains_the_columns_that_it_has_and_no_others(options, tmp_path, unrendered):
    agent = "tdma" if "env" in options else "voi"
    voi_gym.leaderboard(agent, episodes=2, horizon=3, workers=1, **options).save(tmp_path / "report.html")
    html = re.sub("<details>.*?</details>", "", (tmp_path / "report.html").read_text("utf-8"), flags=re.DOTALL)
    headings = set(re.findall(r"<th\b[^>]*>(.*?)</th>", html))
    assert set(re.findall("<dt>(.*?)</dt><dd>.+</dd>", html)) - {"QI"} == headings - {"rank", "agent"}


def test_html_is_self_contained(saved):
    html = saved(".html")
    assert set(NAMES) <= cells(html) and "<script" not in html
    sources = re.findall(r'(?:src|srcset|href)="([^"]*)"', html)
    assert len(sources) == 4
    for source in sources:
        svg = ElementTree.fromstring(base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")))
        assert set(NAMES) <= {text.strip() for text in svg.itertext()}


@pytest.mark.parametrize(
    ("options", "shown"), [({}, True), ({"power_weight": 0}, False), ({"power_weight": 0, "battery_energy": 9}, True)]
)
@pytest.mark.slow
def test_free_power_is_left_out_of_tables_and_figures_but_not_of_files(options, shown, tmp_path):
    results = voi_gym.leaderboard("voi", episodes=2, horizon=3, workers=1, yardsticks=False, **options)
    results.save(tmp_path / "report.html")
    pictures = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)', (tmp_path / "report.html").read_text())
    assert [b"(W)" in base64.b64decode(each) for each in pictures] == [shown, shown]
    assert ("watts" in str(results)) == shown and results.to_dict()["agents"][0]["power"] > 0
