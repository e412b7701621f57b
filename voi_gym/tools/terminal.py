"""Text for a terminal whose encoding or shell is not that of Linux."""

import codecs
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterable

# The name of an error handler for ``str.encode``. It writes ASCII for a character that the encoding lacks.
AS_ASCII = "voi_gym.as_ascii"
# Those that stand in tables are one character long, so that the columns stay aligned.
_ASCII = {
    **{"×": "x", "–": "-", "−": "-", "µ": "u", "†": "+", "‡": "#", "±": "~", "·": "*", "²": "^2", "³": "^3"},
    **{"…": "...", "α": "alpha", "ε": "epsilon", "λ": "lambda", "ξ": "xi"},
}
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def _as_ascii(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_ASCII.get(character, "?") for character in lacking), error.end


codecs.register_error(AS_ASCII, _as_ascii)


def for_stdout(text: str) -> str:
    """The text as ``print`` can write it. On Windows, output to a file or a pipe has a code page with few symbols."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, AS_ASCII).decode(encoding)


def _quoted_for_windows(word: str) -> str:
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # Python quotes a word only if it has a space, while cmd also acts on characters such as & and ^.
    return '"' + subprocess.list2cmdline([f" {word}"])[2:]


def command_line(words: Iterable[str]) -> str:
    """The words as one command, quoted for this system's shell."""
    return " ".join(map(_quoted_for_windows if os.name == "nt" else shlex.quote, words))
