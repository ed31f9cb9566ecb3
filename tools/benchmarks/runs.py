"""The runs of one workload on one server, with what they cost it."""

from dataclasses import dataclass, field
from statistics import median
from typing import Callable

from . import disk
from .generator import Result
from .server import Server
from .table import spread


@dataclass
class Runs:
    results: list[Result] = field(default_factory=list)
    cpu_seconds: float = 0

    def add(self, server: Server, run: Callable[[], Result]) -> None:
        before = server.cpu_seconds()
        self.results.append(run())
        self.cpu_seconds += server.cpu_seconds() - before

    def rate(self) -> float:
        return median(result.throughput for result in self.results)

    def ratio_to(self, other: "Runs") -> float:
        """Of the rates, run by run, because a shared machine's speed drifts within seconds."""
        return median(ours.throughput / theirs.throughput
                      for ours, theirs in zip(self.results, other.results, strict=True))

    def spread(self) -> float:
        return spread([result.throughput for result in self.results])

    def p99_us(self) -> float:
        return median(result.p99_us for result in self.results)

    def cpu_us(self) -> float:
        return self.per_request(1e6 * self.cpu_seconds)

    def per_request(self, total: float) -> float:
        return total / sum(result.requests for result in self.results)


@dataclass
class ColdRuns(Runs):
    """Also counts the disk's reads, and some of Larder's own counters."""

    disk_reads: int = 0
    worker_requests: int = 0
    store_reads: int = 0

    def add(self, server: Server, run: Callable[[], Result]) -> None:
        info, reads = server.info(), disk.reads(server.directory)
        super().add(server, run)
        self.disk_reads += disk.reads(server.directory) - reads
        grown = {name: value - info.get(name, 0) for name, value in server.info().items()}
        self.worker_requests += grown["worker_requests"]
        # A command that goes to a worker has missed on its loop already.
        self.store_reads += max(grown["hot_cache_misses"] - grown["worker_requests"], 0)

    def reads_per_request(self) -> float:
        return self.per_request(self.disk_reads)

    def hit_rate(self) -> float:
        """The share of commands that the hot cache has answered, if each has one record."""
        return 1 - self.per_request(self.store_reads)
