"""Users' paths, and output that appears whole or not at all and replaces only what is ours."""

import os
import shutil
import sys
import tempfile
import uuid
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from metadb.manifest import visible_names
from metarec.errors import MetarecError
from metarec.runtime.signals import clean_termination

PathLike = str | os.PathLike[str]
STANDARD_INPUT = "-"
DRAFTS = f".{32 * '[0-9a-f]'}.part*"
"""The names of drafts. One is left behind only if the process is killed outright."""
ARRIVING = ".metarec-arriving"
"""Within an output folder, the finished files that have yet to be moved to their places."""
LEAVING = ".leaving"
"""Among those, a list of the earlier files that no new one replaces."""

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


def prepare_folder(path: PathLike, marker: str) -> None:
    """Refuse, before the work is done, a folder that `atomic_folder` would not write to.

    What a killed writer left there is finished, or else removed.
    """
    with _writing(path):
        target = _real(path)
        _move_in(target, marker)
        usable = target.is_dir() and ((target / marker).exists() or not visible_names(target))
        if target.exists() and not usable:
            cause = "exists and holds something else. Choose a new folder."
            raise _refusal("folder_in_use", cause, path)
        remove_drafts(target)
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

    One rename makes the new files count, so a reader who opens each through `current` finds all of
    the old or all of the new, whenever the writer is killed.
    """
    prepare_folder(path, marker)
    target = _real(path)
    draft, is_new = _draft_in(target), not target.exists()
    with clean_termination(), _writing(path):
        try:
            draft.mkdir(parents=True)
            yield draft
            new, old = {file.name for file in draft.iterdir()}, {marker, *earlier}
            old = {file.name for file in _plain_files(target) if file.name in old}
            check_free(target, new - old)
            (draft / LEAVING).write_text("\n".join(old - new), encoding="utf-8")
            for file in draft.iterdir():
                _sync(file)
            draft.rename(target / ARRIVING)
            _move_in(target, marker)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
            _move_in(target, marker)  # Ctrl-C may have cut it short
            if is_new:
                with suppress(OSError):  # unless it is empty, it stays
                    target.rmdir()


def current(file: Path) -> Path:
    """Where to read a file that `atomic_folder` wrote, which may not have been moved in yet."""
    waiting = file.parent / ARRIVING / file.name
    return waiting if waiting.exists() else file


def remove_drafts(folder: Path) -> None:
    """Clear away what killed processes were writing."""
    for draft in folder.glob(DRAFTS):
        with suppress(OSError):
            # Under another name, a writer that is alive after all cannot deliver half of it.
            doomed = draft.rename(_draft_in(folder))
            (shutil.rmtree if doomed.is_dir() else os.unlink)(doomed)


def _move_in(target: Path, marker: str) -> None:
    """Put any waiting files in their places. It can be cut short at any point, and begun again."""
    arriving = target / ARRIVING
    if not arriving.is_dir():
        return
    if (listed := arriving / LEAVING).exists():
        leaving = listed.read_text(encoding="utf-8").splitlines()
        for file in _plain_files(target):
            if file.name in leaving:
                file.unlink()
        listed.unlink()
    for file in sorted(arriving.iterdir(), key=lambda file: file.name == marker):
        file.replace(target / file.name)
    arriving.rmdir()


def _plain_files(folder: Path) -> list[Path]:
    return [file for file in folder.iterdir() if not file.is_dir()]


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
