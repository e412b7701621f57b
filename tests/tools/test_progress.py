"""What a person at a terminal sees while waiting, and what a log file does not."""

import contextlib
import os
import subprocess
import sys

import pytest

pty = pytest.importorskip("pty")

KERNEL = """
from voi_gym.compiler.jit import lean_kernel
from voi_gym.compiler.notice import announced

@announced("the doubler")
@lean_kernel
def double(value):
    return 2 * value
"""
ON_WORKERS = """
from collections import deque
from voi_gym.tools.pool import run_jobs

def work():
    import sys
    from own.doubler import double
    sys.stderr = open("/dev/null", "w")  # a notebook does not see what its workers write
    return double(2)

assert [answer for _, answer in run_jobs(deque([(0, work), (1, work)]), 2)] == [4, 4]
"""


def seen_on_a_terminal(code, **environment):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm"} | environment
    child, seen = subprocess.Popen([sys.executable, "-c", code], stderr=theirs, env=environment), b""
    os.close(theirs)
    with contextlib.suppress(OSError):  # which is how Linux ends a terminal's output
        while more := os.read(ours, 4096):
            seen += more
    os.close(ours)
    assert child.wait() == 0, seen
    return seen.decode()


@pytest.fixture
def cold(tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own/doubler.py").write_text(KERNEL)
    return {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}


@pytest.mark.slow
def test_a_terminal_is_told_once_what_workers_compile_and_not_what_they_load(cold):
    assert seen_on_a_terminal(ON_WORKERS, **cold) == "voi-gym: compiling the doubler; this happens once.\r\n"
    assert seen_on_a_terminal("from own.doubler import double; double(2)", **cold) == ""


@pytest.mark.slow
def test_without_a_cache_it_does_not_promise_once_and_a_pipe_hears_nothing(cold, tmp_path):
    (tmp_path / "cache").touch(), (tmp_path / "own/__pycache__").touch()
    code = "from own.doubler import double; double(2)"
    assert "in every run" in seen_on_a_terminal(code, **cold)
    assert subprocess.run([sys.executable, "-c", code], env=os.environ | cold, capture_output=True).stderr == b""


def test_a_leaderboard_shows_its_progress_unless_told_not_to():
    call = "voi_gym.leaderboard(['voi'], '{}', episodes=1, workers=1, yardsticks=False{})"
    calls = call.format("VoISched-v0", ""), call.format("VoISchedSlow-v0", ", progress=False")
    seen = seen_on_a_terminal("; ".join(["import voi_gym", *calls]))
    assert "VoISched-v0" in seen and "100%" in seen and "VoISchedSlow-v0" not in seen
