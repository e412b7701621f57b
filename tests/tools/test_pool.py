import importlib.metadata
import os
import subprocess
import sys
import time
from collections import deque
from functools import partial

import psutil
import pytest

from support import wait_for
from voi_gym.tools.pool import worker_pool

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


@pytest.mark.slow
def test_a_worker_that_grows_as_by_importing_torch_is_not_restarted():
    def work(megabytes):
        sys.kept = [getattr(sys, "kept", None), b"x" * (megabytes << 20)]
        time.sleep(1.1)  # loky looks once a second
        return os.getpid()

    with worker_pool(2) as run:
        ids = [dict(run(deque([(0, partial(work, megabytes))])))[0] for megabytes in (0, 400, 0)]
    assert len(set(ids)) == 1
    assert os.getpid() not in ids
