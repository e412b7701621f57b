import numpy as np
import pytest

from voi_gym import Scenario
from voi_gym.tracking.coverage import coverage

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_the_map_of_a_list_covers_the_area_between_its_sensors(write):
    corners = write("id,x,y,kind,variance\na,100,50,pos,0.001\nb,131,50,vel,0.001\nc,100,66,pos,0.001")
    found, _ = coverage(Scenario(sensors_file=corners), 0)
    np.testing.assert_allclose([found.east, found.north], np.arange(31) + np.array([[100.5], [43]]))
    x, y = np.meshgrid(found.east - 100, found.north - 50)
    assert np.array_equal(np.isfinite(found.worst), (y >= 0) & (x / 31 + y / 16 <= 1 + 1e-9))
    near = sum(np.hypot(x - east, y - north) <= 20 for east, north in ((0, 0), (31, 0), (0, 16)))
    assert np.array_equal(found.in_range[np.isfinite(found.worst)], near[np.isfinite(found.worst)])
