"""Loading, size, start-up, disk reads and memory, with the cold table's keys and ten times more."""

import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from . import disk, hashes
from .runs import ColdRuns
from .server import Server, start
from .settings import MEGABYTE, Settings, progress
from .table import Cell, Column, Table

_FACTORS = {"once": 1, "tenfold": 10}
_STARTS = 5
_COMMANDS: dict[str, dict[str, object]] = {
    "HGET": {"workload": "hget"}, "HGETALL": {"workload": "hgetall"},
    "missing": {"command": hashes.MISSING}, "HSET": {"workload": "hset"}}


def _reads(settings: Settings, server: Server, keys: int) -> list[float]:
    """For each command, after as many unmeasured runs, which bring the indexes in."""
    rows = [ColdRuns() for _ in _COMMANDS]
    with disk.kept_cold(server.directory):
        for _ in range(settings.rounds):
            hashes.ask(settings, server, keys=keys, workload="hget")
        for runs, options in zip(rows, _COMMANDS.values()):
            for _ in range(settings.rounds):
                runs.add(server, partial(hashes.ask, settings, server, keys=keys, **options))
    return [runs.reads_per_request() for runs in rows] + [rows[0].rate()]


def _start_seconds(settings: Settings, directory: Path) -> float:
    disk.evict(directory)
    with start(settings, "larder", dir=directory) as server:
        return server.start_seconds


def _row(settings: Settings, directory: Path, keys: int) -> list[Cell]:
    with start(settings, "larder", dir=directory) as server:
        load = hashes.load(settings, server, keys)
        peak = server.peak_resident_bytes()
        size = disk.table_bytes(directory)
    progress("scale: starting and reading")
    start_seconds = median(_start_seconds(settings, directory) for _ in range(_STARTS))
    with start(settings, "larder", dir=directory) as server:
        reads = _reads(settings, server, keys)
        peak = max(peak, server.peak_resident_bytes())
    return [keys, load.result.throughput, min(load.seconds, default=""), load.result.max_us / 1e6,
            size / hashes.raw_bytes(keys), start_seconds, *reads, peak / MEGABYTE]


def measure(settings: Settings) -> Table:
    settings = hashes.with_budget(settings)
    table = Table(
        f"Hashes of ten 32-byte fields, maxmemory {settings.maxmemory_mb}mb, loaded in a scattered "
        f"order on {hashes.CONNECTIONS} connections with a pipeline of 16. Raw is the bytes of the "
        f"keys, fields and values. Start-up is the median of {_STARTS}, until PING is answered. "
        "For that and for the disk reads a command, the table files are out of the page cache. "
        "The peak is the kernel's VmHWM.",
        [Column("keys", "keys", ",d"), Column("load", "loaded a second", ",.0f"),
         Column("slowest_second", "in the slowest second", ",d"),
         Column("longest_wait", "longest wait, s", ".2f"), Column("size", "tables / raw", ".2f"),
         Column("start_seconds", "start-up, s", ".3f"),
         *(Column(f"{name.lower()}_reads", f"disk reads for {name}", ".2f")
           for name in _COMMANDS),
         Column("throughput", "HGET/s", ",.0f"), Column("peak_mb", "peak MB", ".0f")])
    for name in settings.select(_FACTORS):
        with tempfile.TemporaryDirectory(prefix="scale-", dir=settings.scratch) as folder:
            table.add(*_row(settings, Path(folder), settings.scaled(_FACTORS[name] * hashes.KEYS)))
    return table
