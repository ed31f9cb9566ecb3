"""Zipfian reads and writes over ten times the budget, beside Redis with everything in memory."""

import contextlib
from collections import defaultdict
from functools import partial

from . import disk, hashes
from .runs import ColdRuns, Runs
from .server import Server
from .settings import MEGABYTE, Settings, progress
from .table import Column, Table

_WORKLOADS = ["ycsb-b", "ycsb-a"]
_PLACES = ["disk", "page cache"]


def _place(server: Server, place: str) -> contextlib.AbstractContextManager[None]:
    if place == "disk":
        return disk.kept_cold(server.directory)
    disk.warm(server.directory)
    return contextlib.nullcontext()


def measure(settings: Settings) -> Table:
    settings = hashes.with_budget(settings)
    ours: dict[tuple[str, str], ColdRuns] = defaultdict(ColdRuns)
    theirs: dict[str, Runs] = defaultdict(Runs)
    with hashes.loaded(settings) as larder, hashes.loaded(settings, "redis") as redis:
        redis.freeze()
        hashes.ask(settings, larder, workload="ycsb-b", pipeline=16, seconds=3 * settings.seconds)
        for workload in settings.select(_WORKLOADS):
            progress(f"ycsb: {workload}")
            for _ in range(settings.rounds):
                for place in _PLACES:
                    with larder.turn(), _place(larder, place):
                        ours[workload, place].add(
                            larder, partial(hashes.ask, settings, larder, workload=workload))
                with redis.turn():
                    theirs[workload].add(
                        redis, partial(hashes.ask, settings, redis, workload=workload))
        megabytes = [server.peak_resident_bytes() / MEGABYTE for server in (larder, redis)]
    table = Table(
        f"{hashes.describe(settings)}, {hashes.CONNECTIONS} connections, a skew of 0.99. A read is "
        "HGETALL and a write is HSET: half of A's commands write, and 5% of B's. Medians of "
        f"{settings.rounds} interleaved runs of {settings.seconds:g} s. Larder's peak was "
        f"{megabytes[0]:,.0f} MB, and Redis's {megabytes[1]:,.0f} MB.",
        [Column("workload", "workload"), Column("place", "cold keys are in"),
         Column("throughput", "Larder ops/s", ",.0f"),
         Column("redis_throughput", "Redis ops/s", ",.0f"), Column("ratio", "ratio", ".2f"),
         Column("spread", "Larder spread", ".0%"), Column("redis_spread", "Redis spread", ".0%"),
         Column("p99_us", "Larder p99 µs", ",.0f"), Column("redis_p99_us", "Redis p99 µs", ",.0f"),
         Column("hit_rate", "hot-cache hits", ".0%")])
    for (workload, place), runs in ours.items():
        peer = theirs[workload]
        table.add(workload.upper(), place, runs.rate(), peer.rate(), runs.ratio_to(peer),
                  runs.spread(), peer.spread(), runs.p99_us(), peer.p99_us(), runs.hit_rate())
    return table
