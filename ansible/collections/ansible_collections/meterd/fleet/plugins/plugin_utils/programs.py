"""Programs on the controller."""

import subprocess
from pathlib import Path

from .errors import Refusal

PROJECT = Path(__file__).resolve().parents[7]
PYTHON = PROJECT / ".venv" / "bin" / "python"


def run(*command: object) -> str:
    """The program's output, or its own words as a `Refusal`."""
    words = [str(word) for word in command]
    try:
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    except FileNotFoundError:
        raise Refusal(f"{words[0]} is missing on this computer. See docs/install.md.") from None
    if done.returncode:
        raise Refusal((done.stderr + done.stdout).strip() or f"{words[0]} failed.")
    return done.stdout


def meterd(*arguments: object) -> str:
    return run(PYTHON, "-m", "meterd", *arguments)
