"""larder-dump import beside Redis's own load of an RDB file, and the export back."""

import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from .client import expect
from .generator import fill
from .server import start
from .settings import MEGABYTE, BenchmarkError, Settings, progress
from .table import Cell, Column, Table

_HASH_FIELDS = " ".join(f"field{number} {{value}}" for number in range(10))
_LIST_ELEMENTS = " ".join(["{value}"] * 10)

# A command, how often it is sent at full size, and the size of each value in it.
_SMALL_KEYS = [("SET string:{sequence} {value}", 8_000_000, 110),
               (f"HSET hash:{{sequence}} {_HASH_FIELDS}", 600_000, 40),
               (f"RPUSH list:{{sequence}} {_LIST_ELEMENTS}", 500_000, 48)]
_BIG_KEY = ("HSET big field{sequence} {value}", 4_000_000, 118)


@dataclass(frozen=True)
class _Run:
    seconds: float
    cpu_seconds: float
    peak_megabytes: float


def _count(settings: Settings, full: int, divisor: int) -> int:
    return settings.scaled(full) // divisor


def _make_file(settings: Settings, folder: Path, divisor: int) -> None:
    # Without compression, the file's size does not depend on the values.
    with start(settings, "redis", dir=folder, appendonly="no", rdbcompression="no") as redis:
        for command, count, size in [*_SMALL_KEYS, _BIG_KEY]:
            fill(settings, redis, command, _count(settings, count, divisor), value_size=size)
        redis.client("SAVE")


def _redis_load_seconds(settings: Settings, folder: Path, keys: int) -> float:
    began = time.perf_counter()
    with start(settings, "redis", dir=folder, appendonly="no") as redis:
        elapsed = time.perf_counter() - began
        expect("Redis's DBSIZE", redis.client("DBSIZE"), keys)
    return elapsed


def _dump(settings: Settings, *arguments: str | Path) -> _Run:
    began = time.perf_counter()
    process = subprocess.Popen(
        [settings.build / "larder-dump", *arguments],
        preexec_fn=lambda: os.sched_setaffinity(0, {settings.server_cpu, settings.client_cpu}))
    try:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    finally:
        process.kill()
    if process.returncode != 0:
        raise BenchmarkError(f"larder-dump {arguments[0]} failed")
    return _Run(time.perf_counter() - began, usage.ru_utime + usage.ru_stime,
                usage.ru_maxrss * 1024 / MEGABYTE)


def _row(settings: Settings, folder: Path, divisor: int) -> list[Cell]:
    keys = 1 + sum(_count(settings, count, divisor) for _, count, _ in _SMALL_KEYS)
    file, data = folder / "dump.rdb", folder / "larder"
    progress(f"making a file of {keys:,} keys")
    _make_file(settings, folder, divisor)
    megabytes = file.stat().st_size / MEGABYTE
    progress("loading it into Redis")
    redis_seconds = _redis_load_seconds(settings, folder, keys)
    imported = _dump(settings, "import", "--dir", data, "--input", file)
    exported = _dump(settings, "export", "--dir", data, "--format", "rdb", "--output", file)
    with start(settings, "larder", dir=data) as larder:
        expect("DBSIZE", larder.client("DBSIZE"), keys)
        expect("HLEN", larder.client("HLEN", "big"), _count(settings, _BIG_KEY[1], divisor))
    return [megabytes, keys, redis_seconds, imported.seconds, imported.seconds / redis_seconds,
            imported.cpu_seconds, imported.peak_megabytes, exported.seconds,
            exported.peak_megabytes]


def measure(settings: Settings) -> Table:
    if settings.subject != "larder":
        raise BenchmarkError("this table measures only Larder")
    table = Table(
        "Redis makes each file. By size, half is strings of 110 bytes, a quarter is hashes and "
        "lists of ten elements, and a quarter is one hash. Redis's time runs from its start until "
        "it answers, on the one thread that it loads with. larder-dump gets two CPUs, and its time "
        "includes making its files durable. Memory is the peak resident size.",
        [Column("file_mb", "file, MB", ",.0f"), Column("keys", "keys", ",.0f"),
         Column("redis_seconds", "Redis loads, s", ".2f"),
         Column("import_seconds", "import, s", ".2f"), Column("ratio", "ratio", ".2f"),
         Column("import_cpu_seconds", "import, CPU s", ".2f"),
         Column("import_peak_mb", "import, MB", ".0f"),
         Column("export_seconds", "export, s", ".2f"),
         Column("export_peak_mb", "export, MB", ".0f")])
    divisors = {"tenth": 10, "full": 1}
    for name in settings.select(divisors):
        with tempfile.TemporaryDirectory(prefix="import-", dir=settings.scratch) as folder:
            table.add(*_row(settings, Path(folder), divisors[name]))
    return table
