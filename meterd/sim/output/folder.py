"""Put a set of files into a folder: all of them, or none."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from meterd.errors import InputError, MeterdError
from meterd.sim.result import Result


@dataclass(frozen=True)
class File:
    name: str
    opening: str
    """How the file always begins, which tells it from a user's file of the same name."""
    write: Callable[[Result, TextIO], None]


def check(out: Path, files: Sequence[File]) -> None:
    with _staging(out, files):
        pass


def publish(out: Path, files: Sequence[File], result: Result) -> None:
    """Write the files beside their places, then swap them in. The last one goes in last."""
    with _staging(out, files) as stage:
        try:
            for file in files:
                with (stage / file.name).open("w", encoding="utf-8", newline="") as stream:
                    file.write(result, stream)
                    stream.flush()
                    os.fsync(stream.fileno())
            _swap(stage, out, [file.name for file in files])
        except OSError as error:
            raise MeterdError(
                f"{out}: cannot write the result: {error.strerror}. The folder is as it was.\n"
                "Make room there, or choose another folder."
            ) from error


@contextmanager
def _staging(out: Path, files: Sequence[File]) -> Iterator[Path]:
    """A scratch folder inside `out`. Folders made on the way are removed if they stay empty."""
    made: list[Path] = []
    stage = None
    try:
        try:
            for folder in (*reversed(out.parents), out):
                if not folder.is_dir():
                    folder.mkdir()
                    made.append(folder)
            _refuse_strangers(out, files)
            stage = Path(tempfile.mkdtemp(prefix=".meterd-", dir=out))
        except OSError as error:
            is_file = isinstance(error, FileExistsError)
            cause = f"{error.filename} is not a folder" if is_file else error.strerror
            raise InputError(
                f"{out}: cannot write the result there: {cause}.\nChoose another folder."
            ) from error
        yield stage
    finally:
        if stage is not None:
            shutil.rmtree(stage, ignore_errors=True)
        for folder in reversed(made):
            with suppress(OSError):
                folder.rmdir()


def _refuse_strangers(out: Path, files: Sequence[File]) -> None:
    """The last file marks a folder as a run's own. Elsewhere, each file must show that it is."""
    mark = out / files[-1].name
    marked = mark.is_file() and _opens_with(mark, files[-1].opening)
    for file in files:
        path = out / file.name
        if path.exists() and not (path.is_file() and (marked or _opens_with(path, file.opening))):
            raise InputError(
                f"{path}: the result would replace this, and meterd did not write it.\n"
                "Move it, or choose another folder."
            )


def _opens_with(path: Path, opening: str) -> bool:
    """Whatever the spacing, which an editor may have changed."""
    with path.open("rb") as stream:
        head = stream.read(2 * len(opening))
    return b"".join(head.split()).startswith(b"".join(opening.encode().split()))


def _swap(stage: Path, out: Path, names: Sequence[str]) -> None:
    """All old files leave before a new one comes, so not even a power cut mixes two runs."""
    earlier = stage / "earlier"
    earlier.mkdir()
    try:
        for name in reversed(names):
            with suppress(FileNotFoundError):
                (out / name).replace(earlier / name)
        for name in names:
            (stage / name).replace(out / name)
    except BaseException:
        for name in names:
            if not (stage / name).exists():
                (out / name).unlink()
            with suppress(FileNotFoundError):
                (earlier / name).replace(out / name)
        raise
