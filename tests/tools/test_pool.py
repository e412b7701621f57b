import importlib.metadata
import os
import subprocess
import sys

import psutil
import pytest

from support import wait_for

BUSY = """
import os, pathlib, time
from collections import deque
from voi_gym.tools.pool import run_jobs

def work():
    pathlib.Path(f"worker-{os.getpid()}").touch()
    time.sleep(100)

list(run_jobs(deque([(0, work)]), 2))
"""


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_worker_does_not_outlive_a_parent_that_is_killed(tmp_path):
    with subprocess.Popen([sys.executable, "-c", BUSY], cwd=tmp_path, stderr=subprocess.DEVNULL) as parent:
        wait_for(lambda: list(tmp_path.glob("worker-*")))
        worker = int(next(tmp_path.glob("worker-*")).name.removeprefix("worker-"))
        assert is_running(worker)
        parent.kill()
    wait_for(lambda: not is_running(worker), 30)


ENDING = """
from collections import deque
from voi_gym.tools.pool import run_jobs
print(list(run_jobs(deque([(0, int)]), 2)))
"""


@pytest.mark.skipif(os.name == "nt", reason="Python itself may need the PATH there")
def test_workers_end_on_a_machine_without_pgrep(tmp_path):
    environment = os.environ | {"PATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", ENDING], env=environment, capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("[(0, 0)]\n", "")
    assert "psutil>=5.9" in importlib.metadata.requires("voi-gym")  # which loky then uses in its place
