"""Files that appear whole or not at all."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_LOCKED = "it cannot be replaced. If it is open in Excel or another program, close it there, or choose another name"


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now what writing to `path` would raise after all the work."""
    target = Path(path).expanduser()
    folder = Path(os.path.realpath(target)).parent
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        code = errno.EISDIR
    elif target.exists():
        code = 0 if os.access(target, os.W_OK) else errno.EACCES
    elif not folder.is_dir():
        code = errno.ENOENT
    else:
        code = 0 if os.access(folder, os.W_OK) else errno.EACCES
    if not code and target.is_file():
        try:
            os.close(os.open(target, os.O_WRONLY))
        except PermissionError:  # Windows locks a file while it is open, and os.access does not tell
            raise PermissionError(errno.EACCES, _LOCKED, os.fspath(path)) from None
    if code:
        raise OSError(code, "its folder does not exist" if code == errno.ENOENT else os.strerror(code), os.fspath(path))


def same_file(one: str | os.PathLike[str], other: str | os.PathLike[str]) -> bool:
    one, other = os.path.expanduser(one), os.path.expanduser(other)
    try:
        return os.path.samefile(one, other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


@contextmanager
def atomic(path: str | os.PathLike[str], *, durable: bool = False) -> Iterator[IO[bytes]]:
    """Open a hidden file beside `path`, which takes its place if the block ends without an error.

    `durable` waits until the data are on the disk, for a file that cannot be made again.
    """
    check_writable(path)
    target = Path(path).expanduser()
    if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
        with open(target, "wb") as file:
            yield file
        return
    target = Path(os.path.realpath(target))
    draft = target.with_name(f".{target.name[:60]}.{os.urandom(6).hex()}.part")
    try:
        with open(draft, "xb") as file:
            with suppress(OSError):
                shutil.copymode(target, draft)
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        try:
            os.replace(draft, target)
        except PermissionError:
            raise PermissionError(errno.EACCES, _LOCKED) from None
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
