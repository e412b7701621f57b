"""The journal of a command that can be interrupted and resumed."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


def add_resume_flags(parser: Any, same: str) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace existing files")
    parser.add_argument("--resume", action="store_true", help=f"continue an interrupted run that had the same {same}")


@contextmanager
def journal_in(folder: Path | None, arguments: argparse.Namespace) -> Iterator[Path | None]:
    """The folder for finished batches. It is removed once the block has ended well."""
    from ..evaluation.journal import discard

    if folder and folder.exists() and not arguments.resume:
        if not arguments.overwrite:
            raise ValueError(f"{folder} holds an interrupted run; pass --resume to continue it, or --overwrite")
        discard(folder)
    try:
        yield folder
    except KeyboardInterrupt:
        if folder and folder.exists():
            raise KeyboardInterrupt("to continue, run the same command with --resume") from None
        raise
    if folder:
        discard(folder)
