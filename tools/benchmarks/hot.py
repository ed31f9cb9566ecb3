"""Throughput beside Redis, on data that fits in memory."""

from dataclasses import dataclass, field
from statistics import median

from .generator import Result, generate
from .server import Server, start
from .settings import Settings, progress
from .table import Cell, Column, Table, spread

_WORKLOADS = ["get", "hget", "hgetall", "set", "hset", "hincrby", "lrange", "sismember", "zscore",
              "zrange", "lpush", "lpop", "sadd", "zadd", "xadd", "ycsb-a", "ycsb-b"]
_KEYS = 200_000
_CONNECTIONS = 50


@dataclass
class _Runs:
    """One server's runs of one workload at one pipeline depth."""

    results: list[Result] = field(default_factory=list)
    cpu_seconds: float = 0

    def rates(self) -> list[float]:
        return [result.throughput for result in self.results]

    def p99_us(self) -> float:
        return median(result.p99_us for result in self.results)

    def cpu_us(self) -> float:
        return 1e6 * self.cpu_seconds / sum(result.requests for result in self.results)


class _Contender:
    """A server that is frozen outside its own turns, and its runs by pipeline depth."""

    def __init__(self, settings: Settings, server: Server, workload: str) -> None:
        self.runs = {depth: _Runs() for depth in settings.pipelines}
        self._settings = settings
        self._server = server
        self._workload = workload
        self._seed = 0
        self._load()
        server.freeze()

    def take_turn(self, depth: int) -> None:
        runs = self.runs[depth]
        with self._server.turn():
            if self._workload == "lpop" and self._seed > 1:
                self._load()
            before = self._server.cpu_seconds()
            runs.results.append(self._generate(pipeline=depth, seconds=self._settings.seconds))
            runs.cpu_seconds += self._server.cpu_seconds() - before

    def _load(self) -> None:
        self._generate("--load-only")
        self._server.wait_until_idle()

    def _generate(self, *switches: str, **options: object) -> Result:
        # A repeated seed would add members that are already there, which is no write at all.
        self._seed += 1
        return generate(self._settings, self._server, *switches, workload=self._workload,
                        keys=self._settings.scaled(_KEYS), connections=_CONNECTIONS,
                        seed=self._seed, **options)


def _compare(subject: _Runs, redis: _Runs) -> list[Cell]:
    ours, theirs = subject.rates(), redis.rates()
    return [median(ours), median(theirs), median(ours) / median(theirs),
            spread(ours), spread(theirs), subject.cpu_us(), redis.cpu_us(),
            subject.p99_us(), redis.p99_us()]


def _pair(settings: Settings, key: str, heading: str, number_format: str) -> list[Column]:
    return [Column(key, f"{settings.subject.capitalize()} {heading}", number_format),
            Column(f"redis_{key}", f"Redis {heading}", number_format)]


def measure(settings: Settings) -> Table:
    table = Table(
        f"{_CONNECTIONS} connections, {settings.scaled(_KEYS):,} keys, appendfsync "
        f"{settings.appendfsync}. Medians of {settings.rounds} interleaved runs of "
        f"{settings.seconds:g} s; each server is stopped during the other's turn. Spread is the "
        "highest rate less the lowest, over the median. CPU is the server's time per command.",
        [Column("workload", "workload"), Column("pipeline", "pipeline", "d"),
         *_pair(settings, "throughput", "ops/s", ",.0f"), Column("ratio", "ratio", ".2f"),
         *_pair(settings, "spread", "spread", ".0%"), *_pair(settings, "cpu_us", "CPU µs", ".1f"),
         *_pair(settings, "p99_us", "p99 µs", ",.0f")])
    for workload in settings.select(_WORKLOADS):
        progress(f"hot: {workload}")
        with start(settings, settings.subject) as first:
            subject = _Contender(settings, first, workload)
            with start(settings, "redis") as second:
                redis = _Contender(settings, second, workload)
                for depth in settings.pipelines * settings.rounds:
                    subject.take_turn(depth)
                    redis.take_turn(depth)
        for depth in settings.pipelines:
            table.add(workload.upper(), depth, *_compare(subject.runs[depth], redis.runs[depth]))
    return table
