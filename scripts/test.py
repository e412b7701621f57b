"""Runs all tests but the slow ones. Arguments go to pytest, so "-m slow" runs those."""

import sys

from install import install, run

install("train,dev")
in_parallel = ["--numprocesses", "logical", "--maxprocesses", "4", "--dist", "worksteal"]
run("python", "-m", "pytest", "--quiet", *in_parallel, "-m", "not slow", *sys.argv[1:])
