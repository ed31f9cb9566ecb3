"""What a replica costs its primary, how fast it applies, and the memory of a full sync."""

import dataclasses
import os
import time
from statistics import median

from .client import expect
from .generator import fill, generate
from .server import Server, start
from .settings import MEGABYTE, Settings, progress
from .table import Column, Table

_WRITES = ["set", "hset", "zadd"]
_KEYS = 200_000
_CONNECTIONS = 50
_DEFAULT_BUDGET_MB = 128
_VALUE_BYTES = 1000
_PATIENCE_MILLIS = 240_000


def _catch_up(primary: Server) -> None:
    expect("replicas that have caught up", primary.client("WAIT", 1, _PATIENCE_MILLIS), 1)


def _attach(replica: Server, primary: Server) -> None:
    replica.client("REPLICAOF", "127.0.0.1", primary.port)
    _catch_up(primary)


def _beside_the_clients(settings: Settings) -> Settings:
    return dataclasses.replace(settings, server_cpu=settings.client_cpu)


class _Writer:
    """A primary that is frozen outside its own turns."""

    def __init__(self, settings: Settings, server: Server, workload: str) -> None:
        self.server = server
        self._settings = settings
        self._options = {"workload": workload, "keys": settings.scaled(_KEYS),
                         "connections": _CONNECTIONS}
        self._seed = 0
        generate(settings, server, "--load-only", **self._options)
        server.wait_until_idle()

    def write(self, pipeline: int) -> tuple[int, float]:
        """Gives the number of writes, and the server's CPU seconds."""
        self._seed += 1
        before = self.server.cpu_seconds()
        result = generate(self._settings, self.server, pipeline=pipeline, seed=self._seed,
                          seconds=self._settings.seconds, **self._options)
        return result.requests, self.server.cpu_seconds() - before


def _measure_writes(settings: Settings, workload: str, pipeline: int, table: Table) -> None:
    with (start(settings, "larder") as first, start(settings, "larder") as second,
          start(_beside_the_clients(settings), "larder") as replica):
        alone, followed = _Writer(settings, first, workload), _Writer(settings, second, workload)
        _attach(replica, second)
        first.freeze()
        second.freeze()
        runs: dict[str, list[tuple[int, float]]] = {"alone": [], "followed": []}
        for _ in range(settings.rounds):
            with first.turn():
                runs["alone"].append(alone.write(pipeline))
            with second.turn():
                runs["followed"].append(followed.write(pipeline))
                _catch_up(second)
        cpu = {name: 1e6 * sum(seconds for _, seconds in each) / sum(count for count, _ in each)
               for name, each in runs.items()}
        name = f"{workload.upper()}, pipeline {pipeline}"
        table.add(name, "CPU µs a write: with a replica, alone", cpu["followed"], cpu["alone"],
                  cpu["followed"] / cpu["alone"])

        written, applied = [], []
        with second.turn():
            for _ in range(settings.rounds):
                replica.freeze()
                writes, _ = followed.write(pipeline)
                began = time.monotonic()
                with replica.turn():
                    _catch_up(second)
                    applied.append(writes / (time.monotonic() - began) / 1000)
                written.append(writes / settings.seconds / 1000)
        table.add(name, "thousand writes a second: applied, written", median(applied),
                  median(written), median(applied) / median(written))


def _measure_full_sync(settings: Settings, table: Table) -> None:
    budget_mb = settings.maxmemory_mb or _DEFAULT_BUDGET_MB
    settings = dataclasses.replace(settings, maxmemory_mb=budget_mb)
    keys = settings.scaled(10 * budget_mb * MEGABYTE // _VALUE_BYTES)
    with (start(settings, "larder") as primary,
          start(_beside_the_clients(settings), "larder") as replica):
        fill(settings, primary, "SET key:{sequence} {value}", keys, value_size=_VALUE_BYTES)
        primary.wait_until_idle(60)
        os.sync()
        began = time.monotonic()
        _attach(replica, primary)
        seconds = time.monotonic() - began
        expect("the replica's keys", replica.client("DBSIZE"), keys)
        name = f"full sync of {keys * _VALUE_BYTES / MEGABYTE:,.0f} MB"
        for side, server in ("primary", primary), ("replica", replica):
            peak_mb = server.peak_resident_bytes() / MEGABYTE
            table.add(name, f"MB on the {side}: peak resident, budget", peak_mb, budget_mb,
                      peak_mb / budget_mb)
        sent_mb = primary.disk_bytes() / MEGABYTE
        table.add(name, "MB of files, seconds", sent_mb, seconds, sent_mb / seconds)


def measure(settings: Settings) -> Table:
    table = Table(
        f"{_CONNECTIONS} connections, {settings.scaled(_KEYS):,} keys, appendfsync "
        f"{settings.appendfsync}, {settings.rounds} interleaved runs of {settings.seconds:g} s. "
        "The replica shares the clients' CPU. For its rate it is stopped during a run, and then "
        "timed until it has caught up; that is set beside its primary's rate in the same run.",
        [Column("workload", "workload"), Column("figures", "figures"),
         Column("first", "first", ",.1f"), Column("second", "second", ",.1f"),
         Column("ratio", "ratio", ".2f")])
    for workload in settings.select([*_WRITES, "full-sync"]):
        progress(f"replication: {workload}")
        if workload == "full-sync":
            _measure_full_sync(settings, table)
            continue
        for pipeline in settings.pipelines:
            _measure_writes(settings, workload, pipeline, table)
    return table
