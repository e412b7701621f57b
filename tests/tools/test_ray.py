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


def on_two_nodes(folder, *parts):
    if not importlib.util.find_spec("ray"):
        pytest.skip("needs the rllib extra")
    if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("needs Linux network namespaces")
    script = Path(__file__).with_name("on_two_nodes.py")
    shell = ["sh", "-c", '"$0" -c "$1" && shift && "$0" "$@"', sys.executable, LOOPBACK_UP, script, *parts]
    environment = subprocess_environment() | {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    environment["RAY_worker_niceness"] = "0"  # or its workers would starve while other tests run
    return subprocess.run([*ISOLATED, *shell], cwd=folder, env=environment, capture_output=True, text=True, timeout=900)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """What these parts printed. A cluster is slow to start, so they share one. The last part kills a node."""
    return on_two_nodes(tmp_path_factory.mktemp("cluster"), "training", "rllib", "rllib_on_sensors", "evaluation")


def passed(done, part):
    assert f"{part} passed" in done.stdout, done.stdout[-3000:] + done.stderr[-6000:]
    return done


def test_evaluation_is_identical_and_survives_a_dead_worker_and_a_dead_node(cluster):
    assert "cannot reach a Ray cluster at 127.0.0.1:9" in passed(cluster, "evaluation").stderr
    assert cluster.returncode == 0


def test_training_is_identical(cluster):
    assert "away (2 runs)" in passed(cluster, "training").stdout


def test_rllib_learns(cluster):
    out = passed(cluster, "rllib").stdout
    returns = [float(each) for each in re.findall(r"mean return (\S+)", out)]
    assert len(returns) == 3 and returns[-1] > returns[0] and re.search(r"\d +rllib-ppo", out)


def test_rllib_takes_the_pettingzoo_environment_as_it_is(cluster):
    passed(cluster, "rllib_on_sensors")


def test_a_task_that_runs_out_of_memory_is_given_up(tmp_path):
    assert passed(on_two_nodes(tmp_path, "out_of_memory"), "out_of_memory").returncode == 0
