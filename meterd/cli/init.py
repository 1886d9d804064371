"""`meterd init DIR`: write a commented scenario to start from."""

import argparse
import os
import shlex
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from meterd.errors import InputError
from meterd.sim.starter import SCENARIO_FILE, starter_files


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", metavar="DIR", type=Path, help="where to write; created if it does not exist"
    )


def run(arguments: argparse.Namespace) -> None:
    folder: Path = arguments.folder
    texts = {folder / name: text for name, text in starter_files().items()}
    for path in texts:
        if os.path.lexists(path):
            raise InputError(f"{path}: already exists. Move it away, or choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _write_all_or_none(texts)
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{folder}: cannot write there: {cause}. Choose another folder.") from None
    print(f"Wrote {' and '.join(map(str, texts))}. Next:\n")
    print(f"  meterd simulate {shlex.quote(str(folder / SCENARIO_FILE))} --out out")


def _write_all_or_none(texts: Mapping[Path, str]) -> None:
    with ExitStack() as undo:
        for path, text in texts.items():
            with path.open("x", encoding="utf-8") as file:
                undo.callback(path.unlink)
                file.write(text)
        undo.pop_all()
