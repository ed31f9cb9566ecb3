"""The disk under a data directory: its count of reads, and its place in the page cache."""

import contextlib
import os
import threading
from pathlib import Path
from typing import Iterator

from .settings import BenchmarkError

_EVICTION_SECONDS = 0.05


def reads(directory: Path) -> int:
    """The reads that the device has completed, for any process and of any size."""
    device = directory.stat().st_dev
    counters = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat")
    if not counters.exists():
        raise BenchmarkError(f"{directory} is on no block device: choose another --dir")
    return int(counters.read_text().split()[0])


def table_bytes(directory: Path) -> int:
    return sum(path.stat().st_size for path in _tables(directory))


def evict(directory: Path) -> None:
    """Drops the table files from the page cache."""
    for path in _tables(directory):
        with contextlib.suppress(FileNotFoundError), path.open("rb", buffering=0) as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def warm(directory: Path) -> None:
    """Reads the table files into the page cache."""
    for path in _tables(directory):
        with contextlib.suppress(FileNotFoundError):
            path.read_bytes()


@contextlib.contextmanager
def kept_cold(directory: Path) -> Iterator[None]:
    """Evicts the table files again and again, as if they were far larger than memory."""
    done = threading.Event()

    def keep_evicting() -> None:
        while not done.wait(_EVICTION_SECONDS):
            evict(directory)

    evict(directory)
    evictor = threading.Thread(target=keep_evicting)
    evictor.start()
    try:
        yield
    finally:
        done.set()
        evictor.join()


def _tables(directory: Path) -> list[Path]:
    return list(directory.glob("*/*.sst"))
