"""Throughput beside Redis, on small values that fit in memory."""

from functools import partial

from . import contest
from .contest import CONNECTIONS, pair
from .generator import Result, generate
from .server import Server
from .settings import Settings, progress
from .table import Column, Table

_WORKLOADS = ["get", "hget", "hgetall", "set", "hset", "hincrby", "lrange", "sismember", "zscore",
              "zrange", "lpush", "lpop", "sadd", "zadd", "xadd"]
KEYS = 200_000
_ELEMENTS_PER_KEY = 10


class SmallValues(contest.Load):
    """One of larder-bench's own workloads."""

    def __init__(self, settings: Settings, workload: str, depth: int, server: Server) -> None:
        self._settings = settings
        self._workload = workload
        self._depth = depth
        self._server = server
        self._seed = 0
        self._sent = 0
        self._most = settings.scaled(KEYS) * _ELEMENTS_PER_KEY if workload == "lpop" else 10 ** 15

    def prepare(self) -> None:
        self._sent = 0
        self._generate("--load-only")

    def is_used_up(self) -> bool:
        return self._sent == self._most

    def run(self) -> Result:
        result = self._generate(pipeline=self._depth, seconds=self._settings.seconds,
                                first_sequence=self._sent, requests=self._most - self._sent)
        self._sent += result.requests
        return result

    def _generate(self, *switches: str, **options: object) -> Result:
        # A repeated seed would add members that are already there, which is no write at all.
        self._seed += 1
        return generate(self._settings, self._server, *switches, workload=self._workload,
                        keys=self._settings.scaled(KEYS), connections=CONNECTIONS,
                        seed=self._seed, **options)


def measure(settings: Settings) -> Table:
    table = Table(
        f"{CONNECTIONS} connections, {settings.scaled(KEYS):,} keys. {contest.describe(settings)} "
        "Spread is the highest rate of a turn less the lowest, over the median.",
        [Column("workload", "workload"), Column("pipeline", "pipeline", "d"),
         *pair(settings, "throughput", "ops/s", ",.0f"), Column("ratio", "ratio", ".2f"),
         *pair(settings, "spread", "spread", ".0%"), *pair(settings, "p99_us", "p99 µs", ",.0f"),
         *contest.cost_columns(settings)])
    for workload in settings.select(_WORKLOADS):
        for depth in settings.pipelines:
            ours, redis = contest.beside_redis(
                settings, partial(SmallValues, settings, workload, depth))
            ratio = ours.rate() / redis.rate()
            progress(f"hot: {workload}, pipeline {depth}: {ratio:.2f}")
            table.add(workload.upper(), depth, ours.rate(), redis.rate(), ratio, ours.spread(),
                      redis.spread(), ours.p99_us(), redis.p99_us(), *contest.costs(ours, redis))
    return table
