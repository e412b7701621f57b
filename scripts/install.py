"""Makes a virtual environment that has voi-gym with some extras, such as: python scripts/install.py train,dev

The variable VENV chooses its folder, and PYTHON its interpreter.
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).absolute().parent.parent
VENV = ROOT / os.environ.get("VENV", ".venv")
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")


def _call(*words: "str | Path") -> None:
    """Run a command in the source folder. If it fails, this script ends with its status."""
    path = os.pathsep.join([str(PROGRAMS), os.environ.get("PATH", "")])
    try:
        status = subprocess.call(words, cwd=ROOT, env={**os.environ, "PATH": path, "VIRTUAL_ENV": str(VENV)})
    except KeyboardInterrupt:  # the command got it too, and has said how to go on
        status = 130
    if status:
        sys.exit(status)


def run(program: str, *words: str) -> None:
    """Run one of the virtual environment's programs."""
    _call(PROGRAMS / program, *words)


def install(extras: str) -> None:
    """Do nothing if these extras are installed already, for this folder and its present requirements."""
    if not any(PROGRAMS.glob("pip*")):
        python = os.environ.get("PYTHON", sys.executable)
        if subprocess.call([python, "-c", "import sys; sys.exit(sys.version_info < (3, 11))"]):
            sys.exit("voi-gym needs Python 3.11 or newer; run this script with one, or set PYTHON to one")
        _call(python, "-m", "venv", VENV)
    requirements = (ROOT / "pyproject.toml").read_bytes() + (ROOT / "constraints.txt").read_bytes()
    wanted = hashlib.sha256(bytes(ROOT) + requirements).hexdigest()
    stamp = VENV / f"installed-{extras}"
    if not stamp.exists() or stamp.read_bytes() != wanted.encode():
        print(f"Installing voi-gym[{extras}] into the virtual environment", flush=True)
        options = ["--quiet", "--disable-pip-version-check", "--constraint", "constraints.txt"]
        run("python", "-m", "pip", "install", *options, "--editable", f".[{extras}]")
        stamp.write_bytes(wanted.encode())


if __name__ == "__main__":
    install(sys.argv[1])
