import os
import signal
import subprocess
import sys
from pathlib import Path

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
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(not os.path.isdir("/proc/self"), reason="it reads Linux's list of processes")
def test_a_worker_does_not_outlive_a_parent_that_is_killed(tmp_path):
    with subprocess.Popen([sys.executable, "-c", BUSY], cwd=tmp_path, stderr=subprocess.DEVNULL) as parent:
        wait_for(lambda: list(tmp_path.glob("worker-*")))
        worker = next(tmp_path.glob("worker-*")).name.removeprefix("worker-")
        assert is_running(worker)
        parent.send_signal(signal.SIGKILL)
    wait_for(lambda: not is_running(worker), 30)
