"""Ray looks up its outside address by default, so it only ever runs here with no network but loopback."""

import importlib.util
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import subprocess_environment

pytestmark = pytest.mark.ray
ISOLATED = ["unshare", "--map-root-user", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
# The ioctl SIOCSIFFLAGS brings loopback up, so that the ip command is not needed.
LOOPBACK_UP = "import fcntl, socket, struct; fcntl.ioctl(socket.socket(), 0x8914, struct.pack('16sH22x', b'lo', 0x41))"


def on_two_nodes(part, folder):
    if not importlib.util.find_spec("ray"):
        pytest.skip("needs the rllib extra")
    if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("needs Linux network namespaces")
    script = Path(__file__).with_name("on_two_nodes.py")
    shell = ["sh", "-c", '"$0" -c "$1" && "$0" "$2" "$3"', sys.executable, LOOPBACK_UP, script, part]
    environment = subprocess_environment() | {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    done = subprocess.run([*ISOLATED, *shell], cwd=folder, env=environment, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-6000:]
    return done


def test_evaluation_is_identical_and_survives_a_dead_worker_and_a_dead_node(tmp_path):
    assert "cannot reach a Ray cluster at 127.0.0.1:9" in on_two_nodes("evaluation", tmp_path).stderr


def test_training_is_identical(tmp_path):
    assert "away (2 runs)" in on_two_nodes("training", tmp_path).stdout


def test_rllib_learns(tmp_path):
    out = on_two_nodes("rllib", tmp_path).stdout
    returns = [float(each) for each in re.findall(r"mean return (\S+)", out)]
    assert len(returns) == 3 and returns[-1] > returns[0] and re.search(r"\d +rllib-ppo", out)


def test_a_task_that_runs_out_of_memory_is_given_up(tmp_path):
    assert on_two_nodes("out_of_memory", tmp_path).returncode == 0
