import gc
import os
import re
from importlib.machinery import PathFinder

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"

import pytest

from voi_gym.cli.main import main

# The extras' packages, and those that only tests need.
OPTIONAL = {
    *("torch", "stable_baselines3", "tensorboard", "clarabel", "pettingzoo", "ray", "sb3_contrib", "torchrl"),
    *("filterpy", "markdown_it", "markovianbandit", "minari", "mo_gymnasium", "moviepy", "supersuit"),
}


def is_missing(package):
    """Whether an optional package is not installed. One that a test only hides never excuses that test."""
    return package in OPTIONAL and PathFinder.find_spec(package) is None


def missing_package(error):
    """The optional package whose absence caused an error, or None."""
    while error is not None:
        name = str(getattr(error, "name", "")).partition(".")[0]
        if isinstance(error, ModuleNotFoundError) and is_missing(name):
            return name
        error = error.__cause__ or error.__context__
    return None


def skipped_without_its_package(report, error, path):
    if report.failed and (name := missing_package(error)):
        report.outcome, report.longrepr = "skipped", (str(path), 0, f"Skipped: needs {name}")
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    error = report.call.excinfo.value if report.failed else None
    return skipped_without_its_package(report, error, collector.path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    return skipped_without_its_package((yield), call.excinfo and call.excinfo.value, item.path)


def pytest_collection_finish():
    """Spares the garbage collector from walking through torch and all the tests again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs voi-gym, or another entry point, in an empty folder. Gives the status, the output and the errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("VOI_GYM_DEBUG", raising=False)

    def run(*words, entry=main):
        try:
            status = entry([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        output, errors = capsys.readouterr()
        if (lacking := re.search(r"(\w+) is not installed", errors)) and is_missing(lacking[1]):
            pytest.skip(f"needs {lacking[1]}")
        return status, output, errors

    return run


@pytest.fixture
def write(tmp_path):
    def write(text, name="table.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.fixture
def unrendered(monkeypatch):
    """For tests that look at no picture. Figures are still built, but Matplotlib leaves their files empty."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
