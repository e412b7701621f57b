import os
import runpy
import shutil
import signal
import struct
import subprocess
import sys

import gymnasium as gym
import numba
import pytest

from support import ROOT
from voi_gym.compiler.jit import lean_kernel

STEP = "import sys, gymnasium as gym; e = gym.make('voi_gym:VoISched-v0'); e.reset(seed=0); print(e.step([1] * 60)[1])"


@pytest.mark.slow
def test_a_step_needs_no_writable_folder_and_imports_nothing_heavy(tmp_path):
    shutil.copytree(ROOT / "voi_gym", tmp_path / "voi_gym", ignore=shutil.ignore_patterns("__pycache__"))
    for package in (tmp_path / "voi_gym").glob("**/__init__.py"):
        package.with_name("__pycache__").touch()  # a file in the way stops even root
    (tmp_path / "file").touch()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file/cache")}
    code = f"{STEP}; print(sys.modules['voi_gym'].__file__, {{'torch', 'ray', 'matplotlib'}} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    reward, origin, heavy = done.stdout.split()
    assert (float(reward) < 0, origin.startswith(str(tmp_path)), heavy, done.stderr) == (True, True, "set()", "")


def test_a_second_process_loads_the_environment_from_the_cache():
    (env := gym.make("VoISched-v0")).reset(seed=0)
    code = f"{STEP}; from voi_gym.tracking.step import step_tracking as t; print(len(t.stats.cache_misses))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [str(env.step([1] * 60)[1]), "0"]


INTERRUPTED = """
import signal, gymnasium as gym, voi_gym
signal.signal(signal.SIGALRM, signal.default_int_handler)
envs = gym.make_vec("VoISchedLossy-v0", 100)
observations, _ = envs.reset(seed=0)
for name in ("voi", "optimum", "look-ahead", "ppo"):
    agent = voi_gym.make_agent(name, envs)
    agent.predict(observations)
    for turn in range(20):
        try:
            signal.setitimer(signal.ITIMER_REAL, 0.001 + 0.0003 * turn)
            while True:
                agent.predict(observations)
        except KeyboardInterrupt:
            print(name)
"""


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="there is no timer that sends a signal")
def test_ctrl_c_during_a_kernel_is_an_ordinary_interrupt():
    assert len(subprocess.check_output([sys.executable, "-c", INTERRUPTED], timeout=300).split()) == 80


PLAYED = """
import gymnasium as gym, voi_gym
env = gym.make("VoISched-v0", num_sensors=8, num_targets=2, sensing_range=40, battery_energy=2, outage_probability=0.2)
observation, _ = env.reset(seed=0)
for name in ("voi", "myopic", "greedy"):
    observation, reward, *_ = env.step(voi_gym.make_agent(name, env).predict(observation)[0])
    print(f"{reward:.9g}")
"""


def test_plain_python_plays_as_the_compiled_code_does(capsys):
    exec(PLAYED, {})
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert (
        subprocess.check_output([sys.executable, "-c", PLAYED], env=environment, text=True) == capsys.readouterr().out
    )


OWN_KERNEL = """
from voi_gym.compiler.jit import lean_kernel
from CALLEE import factor

@lean_kernel
def scaled(value):
    return factor() * value
"""


@pytest.mark.slow
@pytest.mark.parametrize("home", ["own", "other"])
def test_the_cache_serves_a_new_process_survives_damage_and_follows_a_changed_callee(tmp_path, home):
    def run(factor):
        callee = f"from voi_gym.compiler.jit import routine\n@routine\ndef factor():\n    return {factor}"
        (tmp_path / home / "callee.py").write_text(callee)
        code = "from own.kernel import scaled; print(scaled(2), len(scaled.stats.cache_misses))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment).split()

    (tmp_path / "own").mkdir()
    (tmp_path / "other").mkdir()
    (tmp_path / "own/kernel.py").write_text(OWN_KERNEL.replace("CALLEE", f"{home}.callee"))
    assert (run(3), run(3)) == ([b"6", b"1"], [b"6", b"0"])
    next(tmp_path.glob("cache/**/*.nbc")).write_bytes(b"damaged")
    assert (run(3), run(4)) == ([b"6", b"1"], [b"8", b"1"])


def test_a_flipped_bit_in_the_cache_costs_a_compilation_and_changes_no_result(tmp_path, monkeypatch):
    def compiled_anew():
        kernel = lean_kernel(runpy.run_path(str(source))["scaled"])
        return kernel(2.0), kernel.stats.cache_misses.total()

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "own.py"
    source.write_text("def scaled(value):\n    return 1.2345 * value")
    assert [compiled_anew(), compiled_anew()] == [(2.469, 1), (2.469, 0)]
    (path,) = tmp_path.glob("cache/**/*.nbc")
    stored, factor = path.read_bytes(), struct.pack("d", 1.2345)
    assert factor in stored
    path.write_bytes(stored.replace(factor, struct.pack("d", -1.2345)))
    assert [compiled_anew(), compiled_anew()] == [(2.469, 1), (2.469, 0)]
