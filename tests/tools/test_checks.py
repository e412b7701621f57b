"""Each check on both sides of its borders."""

import math
import os

import numpy as np
import pytest

from voi_gym.tools import checks as c

CASES = {
    "closed": (c.number(0, 1), {0: 0.0, 1: 1.0}, [-1e-9, 1.001, True, "1", math.nan]),
    "open": (c.number(0, 1, strict=True), {0.5: 0.5}, [0, 1]),
    "finite": (c.FINITE, {-1e300: -1e300}, [math.inf, None]),
    "whole": (c.whole(1, 3), {1: 1, 3.0: 3}, [0, 4, 1.5, True]),
    "choice": (c.choice("a", "b"), {"b": "b"}, ["c", None]),
    "point": (c.POINT, {(1, 2): (1.0, 2.0)}, [(), (1,), (1, 2, 3), (1, math.nan), 5]),
    "matrix": (c.MATRIX, {((1, 2),): ((1.0, 2.0),)}, [(), ((1,), (1, 2)), (1, 2)]),
    "definite": (c.covariance(definite=True), {(1, 2): ((1, 0), (0, 2))}, [(1, 0), ((1, 2), (2, 1)), ((1, 0),)]),
    "semi": (
        c.covariance(definite=False),
        {((1, 1), (1, 1)): ((1, 1), (1, 1))},
        [((1, 0.5), (0, 1)), ((1, 2), (2, 1))],
    ),
    "range": (c.VARIANCE_RANGE, {2: (2, 2), (1, 2): (1, 2)}, [0, (2, 1), (1, 2, 3)]),
    "paths": (c.PATHS, {"/a/../b": os.path.abspath("/b"), ("/a",): (os.path.abspath("/a"),)}, ["", (), 3]),
    "columns": (c.COLUMNS, {(("y", 2), ("x", "a")): (("x", "a"), ("y", 2))}, ["", {1: 1}, {"x": 0}]),
    "ids": (c.IDS, {7: ("7",), ("a", 1): ("a", "1")}, [(), (1, "1"), (1.5,)]),
    "flag": (c.FLAG, {np.True_: True}, [1, "true"]),
    "chain": (c.CHAIN, {(0, 1): (0, 1)}, [(0, 0), (0.5, 1.5), (0.5,)]),
    "function": (c.function("own"), {"own": "own", len: len, "m:f": "m:f", "/f.py:f": "/f.py:f"}, ["other", 3]),
    "rician": (c.RICIAN_FACTOR, {-math.inf: -300, 60: 60}, [61, math.inf]),
}


@pytest.mark.parametrize("name", CASES)
def test_what_is_allowed_is_converted_and_the_rest_is_refused_by_name(name):
    check, allowed, refused = CASES[name]
    assert [check("it", value) for value in allowed] == list(allowed.values())
    for value in refused:
        with pytest.raises(ValueError, match="it must be "):
            check("it", value)


def test_a_range_is_described_as_it_is_checked():
    described = [each.allowed for each in (c.number(0, 1), c.POSITIVE, c.NOT_NEGATIVE, c.FINITE, c.whole(2))]
    finite = "a finite number"
    assert described[:4] == ["a number from 0 to 1", f"{finite} above 0", f"{finite} of at least 0", finite]
    assert described[4] == "a whole number of at least 2"
