"""Lets ruff fix and format the given files, or else the whole project. It is the ruff of the virtual environment."""

import sys

from install import install, run

install("train,dev")
files = ["--force-exclude", *sys.argv[1:]]
run("ruff", "check", "--fix-only", *files)  # first, as a fix may leave something to format
run("ruff", "format", *files)
run("ruff", "check", *files)
