import io
import json
import os
import subprocess
import sys

import pytest

import voi_gym
from support import ROOT
from voi_gym.tools import terminal

WORDS = ["plain", "my runs", "a&b", "x=[1, 2]", 'objective="trace"', "C:\\new folder\\", "it's", "(1,2)", ""]


@pytest.mark.parametrize("encoding", ["gbk", "cp932", "cp1251", "ascii"])
def test_results_are_printed_in_any_code_page(encoding, monkeypatch):
    results = voi_gym.Results.official()
    lengths = list(map(len, str(results).splitlines()))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding, write_through=True))
    print(results)
    printed = sys.stdout.buffer.getvalue().decode(encoding)
    assert list(map(len, printed.splitlines())) == lengths
    assert "?" not in printed


def test_sweeps_and_tracks_are_printed_in_ascii(monkeypatch):
    sweep = voi_gym.Sweep.load(ROOT / "tests/stored/1/sweep.json")
    sweep.rows[0]["dominated"] = True
    track = voi_gym.track(ROOT / "examples/uwb/log.toml")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    print(sweep, track)
    assert b"# A few episodes" in sys.stdout.buffer.getvalue()
    assert b"m^2/s^3" in sys.stdout.buffer.getvalue()


def test_this_systems_shell_reads_a_command_as_its_words(write):
    script = write("import json, sys; print(json.dumps(sys.argv[1:]))", "words.py")
    line = terminal.command_line([sys.executable, str(script), *WORDS])
    assert json.loads(subprocess.check_output(line, shell=True)) == WORDS


def test_a_command_for_windows_has_double_quotes(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(os, "name", "nt")
        line = terminal.command_line(["voi-train", "--out", "runs\\first", *WORDS[1:6]])
    assert line == r'voi-train --out runs\first "my runs" "a&b" "x=[1, 2]" "objective=\"trace\"" "C:\new folder\\"'
