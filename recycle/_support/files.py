"""Writing files so that a crash or a full disk never leaves half of one."""

import os
import socket
import sys
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PARTIAL = ".partial"
ABANDONED_SECONDS = 24 * 3600
"""Another machine's partial file counts as abandoned after this."""
_MACHINE = f"{zlib.crc32(os.fsencode(socket.gethostname())):08x}"


@contextmanager
def replacing(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Yield a temporary path beside ``path``, which takes its place only if the block succeeds.

    ``durable`` waits for the disk, so that not even a power cut leaves half a file.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{_MACHINE}-{os.getpid()}-{uuid.uuid4().hex}{PARTIAL}")
    try:
        yield temporary
        if durable:
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, os.strerror(error.errno), str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | bytes, *, durable: bool = True) -> None:
    with replacing(path, durable=durable) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)


def remove_partial_files(folder: Path) -> None:
    """Remove the half-written files that killed processes have left anywhere in the folder."""
    for path in folder.rglob(f".*{PARTIAL}"):
        with suppress(OSError):
            if _writer_has_ended(path) or time.time() - path.stat().st_mtime > ABANDONED_SECONDS:
                path.unlink()


def _writer_has_ended(path: Path) -> bool:
    machine, _, rest = path.name[1:].partition("-")
    process = rest.partition("-")[0]
    # On Windows, signal 0 is no question but a Ctrl-C.
    if machine != _MACHINE or not process.isdecimal() or sys.platform == "win32":
        return False
    try:
        os.kill(int(process), 0)
    except ProcessLookupError:
        return True
    return False
