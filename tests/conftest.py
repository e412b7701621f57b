import gc
import os

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"

import pytest

from voi_gym.cli.main import main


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
        return status, *capsys.readouterr()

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
