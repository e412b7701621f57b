"""Other machines, each played by a new process."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import psutil
import pytest

from voi_gym.tools import machine

STEP = """
import gymnasium as gym, voi_gym
env = gym.make("VoISched-v0")
observation, _ = env.reset(seed=0)
print(env.step([1] * 60)[1])
"""


def run(code, **variables):
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | variables, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")[-2000:]
    return done.stdout


def first_reward():
    env = gym.make("VoISched-v0")
    env.reset(seed=0)
    return env.step([1] * 60)[1]


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="there is no limit on a file's size to set")
def test_with_a_full_cache_disk(tmp_path):
    full = "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
    full += "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert float(run(full + STEP, NUMBA_CACHE_DIR=str(tmp_path), PYTHONDONTWRITEBYTECODE="1")) == first_reward()


@pytest.mark.parametrize(
    ("module", "words"), [("voi_gym.cli.main", ["leaderboard", "--help"]), ("voi_train.cli", ["--help"])]
)
def test_help_on_a_legacy_code_page(module, words):
    assert b"--scenario" in run(f"from {module} import main; main({words})", PYTHONIOENCODING="cp437")


def test_threads_keep_to_the_variable_and_to_a_quota(monkeypatch):
    import loky

    monkeypatch.setattr(os, "getpid", lambda: -1)
    monkeypatch.setattr(loky, "cpu_count", lambda: 3)  # which reads a container's quota
    for asked, expected in (("2", 2), ("16", 3), ("", 3)):
        monkeypatch.setenv("OMP_NUM_THREADS", asked)
        assert machine.usable_threads() == expected


@pytest.mark.skipif(sys.platform != "linux", reason="it reads Linux's account of the process")
def test_memory_is_the_least_of_the_machine_a_container_and_what_a_ulimit_leaves(monkeypatch, write):
    import resource

    whole, page = machine.usable_memory(), resource.getpagesize()
    assert 1e8 < whole <= os.sysconf("SC_PHYS_PAGES") * page
    used = int(Path("/proc/self/statm").read_text().split()[0]) * page
    monkeypatch.setattr(resource, "getrlimit", lambda _: (used + 10**8, -1))
    assert machine.usable_memory() == pytest.approx(1e8, rel=0.3)
    monkeypatch.setattr(machine, "_CONTAINER_LIMITS", [write("max", "a"), write("5000", "b")])
    assert machine.usable_memory() == 5000


def test_the_memory_is_known_without_the_calls_of_posix(monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(machine, "_CONTAINER_LIMITS", [])
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=8e9))
    with pytest.raises(ValueError, match="the limit is the 8.0 GB"):
        machine.check_memory("it", 9e9, "ask for less")


FORKED = """
import os, signal
from voi_gym.tools.threads import run_split
run_split(lambda first, last: None, 4, 2)
if not os.fork():
    signal.alarm(20)
    run_split(lambda first, last: os.write(1, b"%d" % first), 4, 2)
    os._exit(0)
os.wait()
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_forked_child_gets_threads_of_its_own():
    assert sorted(run(FORKED)) == sorted(b"02")
