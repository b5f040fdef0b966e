"""Files are written whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import Error

type PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    """Return ``path`` as a Path, or refuse what is no path."""
    if not isinstance(path, str | os.PathLike):
        raise Error(f"Expected a file's path, not {path!r}.")
    return Path(path).expanduser()


def existing(path: PathLike, what: str) -> Path:
    """Return the path of a file that is there to be read."""
    found = as_path(path)
    if not found.is_file():
        raise Error(f"The {what} {found} " + ("is a folder." if found.is_dir() else "does not exist."))
    return found


@contextmanager
def whole(path: PathLike, *suffixes: str) -> Iterator[Path]:
    """Yield a draft's path, and move the draft to ``path`` once it is complete and on disk."""
    target = as_path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise Error(f"The name {target.name!r} must end in {' or '.join(suffixes)}.")
    draft = target.with_name(f".draft-{uuid.uuid4().hex}{target.suffix.lower()}")
    try:
        draft.touch()
        try:
            yield draft
            with draft.open("rb") as written:
                os.fsync(written.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as cause:
        raise Error(f"Cannot write {target}: {cause.strerror or cause}.") from cause
