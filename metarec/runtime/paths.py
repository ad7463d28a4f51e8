"""Users' paths, and output that appears whole or not at all and replaces only what is ours."""

import os
import re
import shutil
import sys
import tempfile
import uuid
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from metarec.errors import MetarecError
from metarec.runtime.signals import clean_termination

PathLike = str | os.PathLike[str]
STANDARD_INPUT = "-"
DRAFT = re.compile(r"\.[0-9a-f]{32}\.part")
"""The start of a draft's name. One is left behind only if the process is killed outright."""

_piped: dict[int, int] = {}
"""The checksum of what standard input held, under its length."""


def user_path(path: PathLike) -> Path:
    """A path as the user means it: a leading `~` is their home, though no shell has seen it."""
    # Path.expanduser fails on a name such as ~$sales.xlsx, and takes ./~ for the home.
    expanded = Path(os.path.expanduser(path))  # noqa: PTH111
    return expanded.absolute() if str(expanded).startswith("~") else expanded


def note_piped(data: bytes) -> None:
    """A pipe has no name, so the file behind `cat FILE |` can be known only by its content."""
    _piped.clear()
    _piped[len(data)] = zlib.crc32(data)


def check_destination(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before the work is done, a file that cannot or must not be written."""
    with _writing(path):
        target = _real(path)
        if target.is_dir():
            raise _refusal("output_is_folder", "is a folder. Give the output a file name.", path)
        if not target.parent.is_dir():
            raise MetarecError(
                "no_output_folder",
                "{path}: the folder {folder} does not exist. Create it.",
                path=os.fspath(path),
                folder=str(target.parent),
            )
        if target.exists():
            if not target.is_file():
                cause = "is not an ordinary file. Give the output another name."
                raise _refusal("output_is_special", cause, path)
            if any(_is_input(target, source) for source in filter(None, inputs)):
                cause = "is the input. Give the output another name."
                raise _refusal("output_is_input", cause, path)
    check_writable(target.parent, shown=path)


def check_writable(folder: PathLike, shown: PathLike | None = None) -> None:
    """Refuse a folder that can be neither written in nor made. Only an attempt tells for sure."""
    with _writing(shown or folder):
        target = _real(folder)
        nearest = next(one for one in (target, *target.parents) if one.exists())
        tempfile.TemporaryFile(dir=nearest).close()


def check_folder(path: PathLike, marker: str) -> None:
    """Refuse, before the work is done, a folder that `atomic_folder` would not write to."""
    with _writing(path):
        target = _real(path)
        usable = target.is_dir() and (
            (target / marker).exists() or all(DRAFT.match(one.name) for one in target.iterdir())
        )
        if target.exists() and not usable:
            cause = "exists and holds something else. Choose a new folder."
            raise _refusal("folder_in_use", cause, path)
    check_writable(path)


def check_free(folder: PathLike, names: Iterable[str]) -> None:
    """Refuse to write these names into a folder where the user has files that bear them."""
    for name in names:
        if os.path.lexists(taken := user_path(folder) / name):
            cause = "is not a file that metarec wrote. Move it, or choose another folder."
            raise _refusal("file_in_the_way", cause, taken)


@contextmanager
def atomic_file(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if the block ends without an error."""
    check_destination(path, inputs)
    target = _real(path)
    draft = _draft_in(target.parent, target.suffix)
    with clean_termination(), _writing(path):
        try:
            draft.touch()
            yield draft
            _replace(target, draft)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: PathLike, marker: str, earlier: Collection[str] = ()) -> Iterator[Path]:
    """A folder to write files to, which all move into `path` if the block ends without an error.

    A folder that exists must be empty or hold the file `marker`, which tells an earlier output.
    That file and those named in `earlier` give way, and all others stay as they are.
    """
    check_folder(path, marker)
    target = _real(path)
    exists = target.exists()
    draft = _draft_in(target if exists else target.parent)
    with clean_termination(), _writing(path):
        try:
            draft.mkdir(parents=True)
            yield draft
            for file in draft.iterdir():
                _sync(file)
            if exists:
                _exchange(target, draft, marker, {marker, *earlier})
            else:
                draft.rename(target)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _exchange(target: Path, draft: Path, marker: str, earlier: set[str]) -> None:
    """Move the earlier files out and the new ones in. After a failure, move all of them back."""
    new = sorted((file.name for file in draft.iterdir()), key=lambda name: name == marker)
    leaving = [file for file in target.iterdir() if file.name in earlier and not file.is_dir()]
    check_free(target, set(new) - {file.name for file in leaving})
    old = _draft_in(target)
    # The marker leaves first and arrives last, so that no reader finds it beside a mixture.
    leaving.sort(key=lambda file: file.name != marker)
    moves = [(file, old / file.name) for file in leaving]
    moves += [(draft / name, target / name) for name in new]
    try:
        old.mkdir()
        for source, destination in moves:
            source.rename(destination)
    except BaseException:
        for source, destination in reversed(moves):
            if not os.path.lexists(source):
                destination.rename(source)
        shutil.rmtree(old, ignore_errors=True)  # not reached while it holds the only copy
        raise
    shutil.rmtree(old, ignore_errors=True)


def _replace(target: Path, draft: Path) -> None:
    _sync(draft)
    if target.exists():
        shutil.copymode(target, draft)
    draft.replace(target)


def _sync(file: Path) -> None:
    with file.open("rb+") as written:
        os.fsync(written.fileno())


def _is_input(target: Path, source: PathLike) -> bool:
    status = target.stat()
    try:
        if source != STANDARD_INPUT:
            return os.path.samestat(status, user_path(source).stat())
        if status.st_size in _piped and _piped[status.st_size] == zlib.crc32(target.read_bytes()):
            return True
        return sys.stdin is not None and os.path.samestat(status, os.fstat(sys.stdin.fileno()))
    except (OSError, ValueError):  # an input that cannot be opened is the reader's to report
        return False


def _real(path: PathLike) -> Path:
    """Where the links lead. Path.resolve fails on a loop of links."""
    return Path(os.path.realpath(user_path(path)))


def _draft_in(folder: Path, suffix: str = "") -> Path:
    """A hidden name on the destination's disk, where a rename is atomic."""
    return folder / f".{uuid.uuid4().hex}.part{suffix}"


def _refusal(code: str, cause: str, path: PathLike) -> MetarecError:
    return MetarecError(code, "{path} " + cause, path=os.fspath(path))


@contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise MetarecError(
            "unwritable",
            "{path} could not be written: {cause}. "
            "Check the folder's rights and free space, or choose another place.",
            path=os.fspath(path),
            cause=error.strerror or str(error),
        ) from error
