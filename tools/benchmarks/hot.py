"""Throughput beside Redis, on data that fits in memory."""

from .generator import Result, generate
from .runs import Runs
from .server import Server, start
from .settings import Settings, progress
from .table import Cell, Column, Table

_WORKLOADS = ["get", "hget", "hgetall", "set", "hset", "hincrby", "lrange", "sismember", "zscore",
              "zrange", "lpush", "lpop", "sadd", "zadd", "xadd"]
KEYS = 200_000
CONNECTIONS = 50


class Contender:
    """A server that is frozen outside its own turns, and its runs by pipeline depth."""

    def __init__(self, settings: Settings, server: Server, workload: str) -> None:
        self.runs = {depth: Runs() for depth in settings.pipelines}
        self._settings = settings
        self._server = server
        self._workload = workload
        self._seed = 0
        self._load()
        server.freeze()

    def take_turn(self, depth: int) -> None:
        with self._server.turn():
            if self._workload == "lpop" and self._seed > 1:
                self._load()
            self.runs[depth].add(self._server, lambda: self._generate(
                pipeline=depth, seconds=self._settings.seconds))

    def _load(self) -> None:
        self._generate("--load-only")
        self._server.wait_until_idle()

    def _generate(self, *switches: str, **options: object) -> Result:
        # A repeated seed would add members that are already there, which is no write at all.
        self._seed += 1
        return generate(self._settings, self._server, *switches, workload=self._workload,
                        keys=self._settings.scaled(KEYS), connections=CONNECTIONS,
                        seed=self._seed, **options)


def _compare(subject: Runs, redis: Runs) -> list[Cell]:
    return [subject.rate(), redis.rate(), subject.ratio_to(redis),
            subject.spread(), redis.spread(), subject.cpu_us(), redis.cpu_us(),
            subject.p99_us(), redis.p99_us()]


def _pair(settings: Settings, key: str, heading: str, number_format: str) -> list[Column]:
    return [Column(key, f"{settings.subject.capitalize()} {heading}", number_format),
            Column(f"redis_{key}", f"Redis {heading}", number_format)]


def measure(settings: Settings) -> Table:
    table = Table(
        f"{CONNECTIONS} connections, {settings.scaled(KEYS):,} keys, appendfsync "
        f"{settings.appendfsync}. Medians of {settings.rounds} interleaved runs of "
        f"{settings.seconds:g} s; each server is stopped during the other's turn. The ratio is "
        "the median of those of neighbouring runs. Spread is the highest rate less the lowest, "
        "over the median. CPU is the server's time per command.",
        [Column("workload", "workload"), Column("pipeline", "pipeline", "d"),
         *_pair(settings, "throughput", "ops/s", ",.0f"), Column("ratio", "ratio", ".2f"),
         *_pair(settings, "spread", "spread", ".0%"), *_pair(settings, "cpu_us", "CPU µs", ".1f"),
         *_pair(settings, "p99_us", "p99 µs", ",.0f")])
    for workload in settings.select(_WORKLOADS):
        progress(f"hot: {workload}")
        with start(settings, settings.subject) as first:
            subject = Contender(settings, first, workload)
            with start(settings, "redis") as second:
                redis = Contender(settings, second, workload)
                for depth in settings.pipelines * settings.rounds:
                    subject.take_turn(depth)
                    redis.take_turn(depth)
        for depth in settings.pipelines:
            table.add(workload.upper(), depth, *_compare(subject.runs[depth], redis.runs[depth]))
    return table
