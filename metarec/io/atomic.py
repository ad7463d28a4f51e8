"""Output that appears whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from metarec.errors import MetarecError

PathLike = str | os.PathLike[str]


def check_destination(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before the work is done, a file that cannot or must not be written."""
    target = Path(path)
    try:
        if target.is_dir():
            raise MetarecError(f"{path} is a folder. Give the output a file name.")
        if not target.parent.is_dir():
            raise MetarecError(f"{path}: the folder {target.parent} does not exist. Create it.")
        for source in filter(None, inputs):
            if target.exists() and Path(source).exists() and target.samefile(source):
                raise MetarecError(f"{path} is the input. Give the output another name.")
    except OSError as error:
        raise _unwritable(path, error) from error


def check_folder(path: PathLike, marker: str) -> None:
    """Refuse, before the work is done, a folder that `atomic_folder` would not replace."""
    target = Path(path)
    ours = target.is_dir() and ((target / marker).exists() or not any(target.iterdir()))
    if target.exists() and not ours:
        raise MetarecError(f"{path} exists and holds something else. Choose a new folder.")


@contextmanager
def atomic_file(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if the block ends without an error."""
    check_destination(path, inputs)
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise MetarecError(f"{path} is not an ordinary file. Give the output another name.")
    draft = _beside(target)
    try:
        draft.touch()
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        if draft.exists():
            draft.unlink()


@contextmanager
def atomic_folder(path: PathLike, marker: str) -> Iterator[Path]:
    """The same for a folder. One that exists must be empty or hold the file `marker`.

    The marker tells an earlier output from a folder of the user's, which must not be replaced.
    """
    target = Path(path).resolve()
    draft, old = _beside(target), _beside(target)
    try:
        check_folder(path, marker)
        draft.mkdir(parents=True)
        yield draft
        if target.exists():
            target.rename(old)
        try:
            draft.rename(target)
        finally:
            if old.exists() and not target.exists():
                old.rename(target)
        shutil.rmtree(old, ignore_errors=True)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _beside(target: Path) -> Path:
    """A hidden name on the same disk, where a rename is atomic."""
    return target.parent / f".{uuid.uuid4().hex}.part{target.suffix}"


def _unwritable(path: PathLike, error: OSError) -> MetarecError:
    return MetarecError(
        f"{path} could not be written: {error.strerror or error}. "
        "Free some space, or choose another place."
    )
