"""The time to start after kill -9 under full load, beside Redis."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Callable

from .app_loads import APPS, App, Requests
from .client import expect
from .contest import CONNECTIONS, pair
from .server import Server, start
from .settings import MEGABYTE, BenchmarkError, Settings, progress
from .table import Column, Table

_WORKLOADS = ["set-ex", "counters", "leaderboard-update", "hash-write", "list-queue",
              "rate-limiter", "pfadd", "setbit", "set-16k", "mset"]
_MOST_SECONDS = 600


@dataclass(frozen=True)
class _Crash:
    load_seconds: float
    dirty_records: int
    start_seconds: float
    peak_megabytes: float


def _wait_for_longest_log(settings: Settings, server: Server) -> None:
    """The log is longest just before a round ends, which the last rounds let one foresee."""
    ends = [time.monotonic()]
    first = server.info().get("write_back_rounds", 0)
    time.sleep(settings.seconds)
    while len(ends) <= settings.write_backs and time.monotonic() < ends[0] + _MOST_SECONDS:
        info = server.info()
        if info.get("write_back_rounds", 0) >= first + len(ends):
            ends.append(time.monotonic())
        elif not info.get("dirty_records") and time.monotonic() > ends[0] + 10 * settings.seconds:
            return
        time.sleep(0.02)
    if len(ends) > 1:
        time.sleep(0.9 * (ends[-1] - ends[-2]))


def _read_once_loaded(server: Server, key: str) -> object:
    deadline = time.monotonic() + _MOST_SECONDS
    while True:
        try:
            return server.client("GET", key)
        except BenchmarkError as error:
            if "loading" not in str(error) or time.monotonic() > deadline:
                raise
        time.sleep(0.002)


def _crash(settings: Settings, kind: str, app: App, wait: Callable[[Server], None]) -> _Crash:
    """Kills a server under load once `wait` has returned, and starts it again."""
    depth = settings.pipelines[-1] if app.pipelines else 1
    with tempfile.TemporaryDirectory(dir=settings.scratch) as folder:
        with ThreadPoolExecutor() as pool, start(settings, kind, dir=folder) as server:
            load = Requests(settings, app, depth, server)
            load.prepare()
            began = time.monotonic()
            loading = pool.submit(load.run_for, 2 * _MOST_SECONDS)
            wait(server)
            dirty_records = server.info().get("dirty_records", 0)
            server.client("SET", "last", "write")
            keys = server.client("DBSIZE")
            load_seconds = time.monotonic() - began
            if loading.done():
                raise BenchmarkError(f"the load ended before the kill: {loading.exception()}")
        began = time.monotonic()
        with start(settings, kind, dir=folder) as server:
            expect("the last write before the kill", _read_once_loaded(server, "last"), b"write")
            start_seconds = time.monotonic() - began
            expect("DBSIZE", server.client("DBSIZE"), keys)
            return _Crash(load_seconds, dirty_records, start_seconds,
                          server.peak_resident_bytes() / MEGABYTE)


def measure(settings: Settings) -> Table:
    table = Table(
        f"The loads are those of the table apps, on {CONNECTIONS} connections with a pipeline of "
        f"{settings.pipelines[-1]} where they have one. Larder is killed when it has written its "
        f"dirty records back {settings.write_backs} times and the next round is about to end, and "
        "Redis after as long. A start lasts until a key has been read. Its files are in the page "
        "cache. One run each.",
        [Column("workload", "workload"), Column("load_seconds", "load, s", ".1f"),
         Column("dirty_records", "dirty records", ",d"),
         *pair(settings, "start_seconds", "start, s", ".2f"),
         *pair(settings, "peak_mb", "peak MB of the start", ",.0f")])
    longest = 0.0
    for name in settings.select(APPS) if settings.workloads else _WORKLOADS:
        progress(f"restart: {name}")
        ours = _crash(settings, settings.subject, APPS[name],
                      partial(_wait_for_longest_log, settings))
        redis = _crash(settings, "redis", APPS[name], lambda _: time.sleep(ours.load_seconds))
        table.add(name, ours.load_seconds, ours.dirty_records, ours.start_seconds,
                  redis.start_seconds, ours.peak_megabytes, redis.peak_megabytes)
        longest = max(longest, ours.start_seconds)
    table.summary["longest start"] = f"{longest:.2f} s"
    return table
