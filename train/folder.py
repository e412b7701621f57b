"""A run's folder: its checkpoints, scenario, logs and learning curve."""

import csv
import io
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from voi_gym.envs.registry import IDS, suite_with
from voi_gym.render import style
from voi_gym.scenario.rules import has_negative_costs
from voi_gym.scenario.scenario import Scenario
from voi_gym.tools import files
from voi_gym.tools.messages import notify, one_line, option

from .checkpoint import Checkpoint

BEST = "best.npz"
LAST = "last.npz"
SCENARIO = "scenario.toml"
TABLE = "progress.csv"
CURVE = "curve.png"
BOARD = "tensorboard"
CURVES = tuple(f"curves{suffix}" for suffix in style.FIGURE_SUFFIXES)  # of several seeds or of a suite


def runs_in(out: Path) -> list[Path]:
    """Return the folders that hold a checkpoint: ``out`` itself, or one for each seed."""
    return [folder for folder in (out, *sorted(out.glob("seed-*"))) if (folder / LAST).is_file()]


def trained_ids_in(out: Path) -> list[Path]:
    """Return the folders in ``out`` that are named after an id and hold runs."""
    return [out / env_id for env_id in IDS if runs_in(out / env_id)]


def suite_in(out: Path) -> str | None:
    """Return the name of the suite for whose ids ``out`` has a folder each, unless it holds runs of its own."""
    return None if runs_in(out) else suite_with([env_id for env_id in IDS if (out / env_id).is_dir()])


def check_free(out: Path, overwrite: bool) -> None:
    """Refuse a folder with a run that may not be replaced, or with someone else's file in the way."""
    if runs_in(out) or (out / BEST).exists() or (suite_in(out) and trained_ids_in(out)):
        if not overwrite:
            fixes = f"{option('resume', True)}, {option('overwrite', True)} or another {option('out')}"
            raise ValueError(f"{out} holds a run already; pass {fixes}")
    elif taken := [name for name in (SCENARIO, TABLE, CURVE, *CURVES, BOARD) if (out / name).exists()]:
        raise ValueError(f"{out / taken[0]} is in the way; choose another {option('out')}")
    files.check_writable(out / LAST, overwrite=True)


def clear(out: Path) -> None:
    """Remove what training wrote, and nothing else."""
    for folder in {
        out,
        *runs_in(out),
        *(each for each in out.glob("seed-*") if each.is_dir() and not any(each.iterdir())),
    }:
        # If one of these is open and stays, the folder still holds a run.
        for name in (TABLE, CURVE, *CURVES, SCENARIO, BEST, LAST):
            (folder / name).unlink(missing_ok=True)
        shutil.rmtree(folder / BOARD, ignore_errors=True)
        if folder != out and not any(folder.iterdir()):
            folder.rmdir()


def best_row(checkpoint: Checkpoint) -> dict[str, float]:
    """Return the round of a run's history that had the lowest validation cost."""
    return min(checkpoint.history, key=lambda row: row["cost"])


def ratios(checkpoint: Checkpoint, cost: float) -> dict[str, float]:
    """Return a cost over that of each reference. With negative costs there are no ratios, as they mean nothing."""
    if has_negative_costs(checkpoint.scenario):
        return {}
    return {name: cost / other if other else float("nan") for name, other in checkpoint.references.items()}


def differences(checkpoint: Checkpoint, cost: float) -> dict[str, float]:
    """Return a cost less that of each reference, where there are no ratios."""
    if ratios(checkpoint, cost):
        return {}
    return {name: cost - other for name, other in checkpoint.references.items()}


@contextmanager
def skipped_if_open() -> Iterator[None]:
    """Turn a locked file into a notice. Windows cannot replace a table or a picture while someone looks at it."""
    try:
        yield
    except PermissionError as error:
        notify(f"{one_line(error)}. No training is lost, and the file is written again when the run ends or is resumed")


class RunFolder:
    """Writes one run's files as its rounds finish."""

    def __init__(self, path: Path, scenario: Scenario) -> None:
        self.path = path
        self._scenario = scenario
        self._board: Any = None

    def record(self, checkpoint: Checkpoint) -> None:
        """Write a finished round. The last checkpoint goes after the best, so a kill between them loses neither."""
        row = checkpoint.history[-1]
        if not (self.path / SCENARIO).exists():
            self._scenario.save(self.path / SCENARIO)
        if row is best_row(checkpoint):
            replace(checkpoint, environments={}).save(self.path / BEST)
        checkpoint.save(self.path / LAST)
        self._log(checkpoint.steps, self._with_comparisons(checkpoint, row))
        with skipped_if_open():
            self._write_table(checkpoint)

    def _log(self, step: int, row: dict[str, float]) -> None:
        """Write a round's figures for TensorBoard."""
        from tensorboard.compat.proto import event_pb2, summary_pb2
        from tensorboard.summary.writer.event_file_writer import EventFileWriter

        if self._board is None:  # a new start makes TensorBoard drop what an interrupted run logged after this step
            self._board = EventFileWriter(str(self.path / BOARD))
            start = event_pb2.SessionLog(status="START")
            self._board.add_event(event_pb2.Event(wall_time=time.time(), step=step, session_log=start))
        summary = summary_pb2.Summary()
        for name in (name for name in row if name != "steps"):
            group = "validation" if name.startswith("cost") else "time" if "seconds" in name else "train"
            summary.value.add(tag=f"{group}/{name}", simple_value=row[name])
        self._board.add_event(event_pb2.Event(wall_time=time.time(), step=step, summary=summary))
        self._board.flush()

    def close(self) -> None:
        if self._board:
            self._board.close()
        if (self.path / LAST).exists():
            checkpoint = Checkpoint.load(self.path / LAST)
            for write in (self._write_table, self._draw_curve):
                with skipped_if_open():
                    write(checkpoint)

    @staticmethod
    def _with_comparisons(checkpoint: Checkpoint, row: dict[str, float]) -> dict[str, float]:
        over = {f"cost_to_{name}": value for name, value in ratios(checkpoint, row["cost"]).items()}
        less = {f"cost_minus_{name}": value for name, value in differences(checkpoint, row["cost"]).items()}
        return row | over | less

    def _write_table(self, checkpoint: Checkpoint) -> None:
        rows = [self._with_comparisons(checkpoint, row) for row in checkpoint.history]
        text = io.StringIO()
        writer = csv.DictWriter(text, rows[-1], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        files.write_text(self.path / TABLE, text.getvalue())

    def _draw_curve(self, checkpoint: Checkpoint) -> None:
        steps, costs = ([row[name] for row in checkpoint.history] for name in ("steps", "cost"))
        with style.new_figure(6.4, 3.8) as figure:
            axes = figure.subplots()
            looks = style.looks(["ppo", *checkpoint.references])
            axes.plot(
                steps,
                costs,
                "o-",
                color=looks["ppo"]["color"],
                markersize=3,
                label=f"PPO, {checkpoint.settings.policy}",
            )
            for name, cost in checkpoint.references.items():
                axes.axhline(cost, color=looks[name]["color"], linestyle="--", label=f"{name}: {cost:.3g}")
            if min(shown := [*costs, *checkpoint.references.values()]) > 0:
                axes.set_ylim(0.8 * min(shown), 1.4 * max(shown))
                style.log_scale(axes.yaxis)
            axes.set(xlabel="environment steps", ylabel="cost per step, validation episodes", title=checkpoint.env)
            axes.xaxis.set_major_formatter("{x:,.0f}")
            axes.locator_params(axis="x", nbins=6)
            axes.grid()
            axes.legend()
            style.save_figure(figure, self.path / CURVE)
