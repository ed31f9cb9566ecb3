"""What the user asked for, and the error that ends a measurement."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Iterable

MEGABYTE = 1 << 20
ROOT = Path(__file__).resolve().parents[2]


class BenchmarkError(Exception):
    """A failure whose message is enough for the user."""


@dataclass(frozen=True)
class Settings:
    build: Path
    scratch: Path  # Holds the servers' directories.
    subject: str  # "larder", or "redis" to try the method itself.
    appendfsync: str
    workloads: list[str]  # Empty for all of a table's.
    pipelines: list[int]
    rounds: int
    seconds: float
    write_backs: int  # The least rounds of writing dirty records in a row that has such records.
    minutes: float
    rate: int
    maxmemory_mb: int
    quick: bool
    server_cpu: int
    client_cpu: int

    def scaled(self, count: int) -> int:
        """A number of keys or elements, cut down for a quick run."""
        return count // 100 if self.quick else count

    def select(self, names: Iterable[str]) -> list[str]:
        """Those of a table's workloads that are to run."""
        known = list(names)
        for name in self.workloads:
            if name not in known:
                raise BenchmarkError(f"no workload '{name}': this table has {', '.join(known)}")
        return self.workloads or known


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
