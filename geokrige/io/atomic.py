"""Writing that either completes or leaves the old file as it was."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geokrige.errors import GeokrigeError


def require_writable(path: str | os.PathLike[str]) -> Path:
    """`path`, if a file can be made there. Call it before long work, so that none is wasted."""
    target = Path(path).expanduser()
    if target.is_symlink():
        target = target.resolve()
    if not target.parent.is_dir():
        raise GeokrigeError(
            f"Cannot write {path}: the folder {target.parent} does not exist. Create it, or choose another."
        )
    if target.is_dir() and not _is_zarr_store(target):
        raise GeokrigeError(f"Cannot write {path}: it is a folder. Give the name of a file.")
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise GeokrigeError(f"Cannot write {path}: it is a device or a pipe. Give the name of a file.")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise GeokrigeError(f"Cannot write {path}: permission denied. Choose a place that you may write to.")
    return target


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a temporary path with the same file name, and moves it to `path` if the block succeeds.

    Whatever else is written beside the temporary path, such as a .prj file, moves with it.
    """
    target = require_writable(path)
    try:
        with tempfile.TemporaryDirectory(prefix=".geokrige-", dir=target.absolute().parent) as name:
            new = Path(name, "new")
            new.mkdir()
            yield new / target.name
            for made in sorted(new.iterdir(), key=lambda made: made.name == target.name):
                _put_in_place(made, target.with_name(made.name), Path(name, "old"))
    except OSError as error:
        raise GeokrigeError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Check that the disk has room and that no other program has the file open."
        ) from None


def _is_zarr_store(folder: Path) -> bool:
    marks = ("zarr.json", ".zgroup", ".zarray")
    return folder.suffix.lower() == ".zarr" and (
        any((folder / mark).exists() for mark in marks) or not any(folder.iterdir())
    )


def _put_in_place(made: Path, target: Path, spare: Path) -> None:
    if made.is_dir() and target.exists():  # a folder cannot replace another in one step
        target.rename(spare)
        try:
            made.rename(target)
        except BaseException:
            spare.rename(target)
            raise
        return
    if target.exists():
        shutil.copymode(target, made)
    made.replace(target)
