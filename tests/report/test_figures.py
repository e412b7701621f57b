"""Nothing that a figure is about may fall outside its frame."""

import numpy as np
import pytest

from support import UWB
from voi_gym import Scenario
from voi_gym.render import style
from voi_gym.report.panels import Curve, write_panels
from voi_gym.tracking.coverage import coverage, draw_map


@pytest.mark.parametrize(("worst", "scale"), [(1.4, "linear"), (6.0, "log"), (500.0, "log")])
def test_a_bad_agent_stays_in_the_panel(worst, scale):
    curves = [[0.2, 0.25], [0.4, 0.45], [worst, worst]]
    with style.new_figure(3, 3) as figure:
        (axes := figure.subplots()).plot(np.transpose(curves))
        style.frame_panel(axes, curves)
        low, high = axes.get_ylim()
    assert sum(low <= tick <= high for tick in axes.get_yticks()) >= 2
    assert low < 0.2 and worst < high and axes.get_yscale() == scale


def test_the_map_leaves_room_around_the_outer_sensors(monkeypatch):
    drawn, scenario = [], Scenario.load(UWB)
    monkeypatch.setattr(style, "save_figure", lambda figure, _: drawn.append(figure.axes[0]))
    found, layout = coverage(scenario, 0)
    draw_map(found, layout, scenario, "map.png")
    for (low, high), values in zip((drawn[0].get_xlim(), drawn[0].get_ylim()), layout.position.T, strict=True):
        assert low + 0.3 < values.min() and values.max() < high - 0.3


@pytest.mark.parametrize(
    ("points", "labels"), [(["ekf", "own/a.py:Mine"], ["ekf", "Mine"]), (["a.py:F", "b.py:F"], ["a.py:F", "b.py:F"])]
)
def test_named_values_get_their_names_and_a_bar_each_and_no_line_between_them(points, labels, monkeypatch):
    drawn = []
    monkeypatch.setattr(style, "save_figure", lambda figure, *_, **__: drawn.append(figure.axes[0]))
    write_panels(["figure.png"], "estimator", points, {"cost": {"voi": Curve([2, 1], [[1.5, 3], [0.9, 1.1]])}})
    assert [each.get_text() for each in drawn[0].get_xticklabels()] == labels
    assert drawn[0].lines[0].get_linestyle() == "None"
    assert np.array(drawn[0].collections[0].get_segments()).tolist() == [[[0, 1.5], [0, 3]], [[1, 0.9], [1, 1.1]]]
