"""Lets ruff fix and format the given files, or else the whole project. It is the ruff of the virtual environment."""

import sys

from install import install, run

install("train,dev")
run("ruff", "format", "--force-exclude", *sys.argv[1:])
run("ruff", "check", "--force-exclude", "--fix", *sys.argv[1:])
