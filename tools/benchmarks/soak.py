"""A long, steady load of all types with expiry, at ten times the budget. Fails if use grows."""

import dataclasses
import random
import statistics
import time
from typing import Callable, Iterator, Sequence

from .client import Command, expect
from .server import Server, start
from .settings import MEGABYTE, Settings, progress
from .table import Column, Table

_DEFAULT_BUDGET_MB = 128
_DATA_FACTOR = 10
_MEMORY_FACTOR = 1.25
_ELEMENT_BYTES = 250
# Elements in a key: few enough to be packed into one record, and too many.
_LENGTHS = (4, 16)
_SAMPLE_SECONDS = 0.5


@dataclasses.dataclass(frozen=True)
class _Type:
    """Each function takes a key first. Elements are random bytes, which do not compress."""

    fill: Callable[[str, list[bytes]], list[Command]]
    # Takes a new element and a place below the length, and leaves the length as it is.
    change: Callable[[str, bytes, int], list[Command]]
    read: Callable[[str], Command]
    # The length of that reply for each element.
    reply_items: int = 1


_TYPES = [
    _Type(lambda key, items: [("SET", key, b"".join(items))],
          lambda key, item, at: [("SETRANGE", key, at * _ELEMENT_BYTES, item)],
          lambda key: ("GET", key), _ELEMENT_BYTES),
    _Type(lambda key, items: [("HSET", key, at, item) for at, item in enumerate(items)],
          lambda key, item, at: [("HSET", key, at, item)],
          lambda key: ("HVALS", key)),
    _Type(lambda key, items: [("RPUSH", key, *items)],
          lambda key, item, at: [("RPUSH", key, item), ("LPOP", key)],
          lambda key: ("LRANGE", key, 0, -1)),
    _Type(lambda key, items: [("SADD", key, *items)],
          lambda key, item, at: [("SADD", key, item), ("SPOP", key)],
          lambda key: ("SMEMBERS", key)),
    _Type(lambda key, items: [("ZADD", key, at, item) for at, item in enumerate(items)],
          lambda key, item, at: [("ZADD", key, at, item), ("ZPOPMIN", key)],
          lambda key: ("ZRANGE", key, 0, -1)),
    _Type(lambda key, items: [("XADD", key, "*", "f", item) for item in items],
          lambda key, item, at: [("XADD", key, "MAXLEN", _length(key), "*", "f", item)],
          lambda key: ("XRANGE", key, "-", "+")),
]


def _number(key: str) -> int:
    return int(key.partition(":")[2])


def _type(key: str) -> _Type:
    return _TYPES[_number(key) % len(_TYPES)]


def _length(key: str) -> int:
    return _LENGTHS[_number(key) // len(_TYPES) % len(_LENGTHS)]


class _Load:
    """Keys that stay, whose sizes never change, and a stream of keys and fields that expire."""

    def __init__(self, data_bytes: int, longest_life_ms: int) -> None:
        self.keys = round(data_bytes / _ELEMENT_BYTES / statistics.mean(_LENGTHS))
        self._longest_life_ms = longest_life_ms
        self._chance = random.Random(1)
        self._passing_keys = 0

    def fill(self, key: str) -> list[Command]:
        return _type(key).fill(key, [self._element() for _ in range(_length(key))])

    def steps(self) -> Iterator[tuple[Command, int | None]]:
        """Commands without end, each with the length that its reply must have, if any."""
        while True:
            key = f"key:{self._chance.randrange(self.keys)}"
            if self._chance.random() < 0.5:
                yield _type(key).read(key), _length(key) * _type(key).reply_items
            else:
                yield from ((command, None) for command in self._write(key))

    def _write(self, key: str) -> list[Command]:
        choice = self._chance.random()
        life_ms = self._chance.randint(1, self._longest_life_ms)
        if choice < 0.8:
            return _type(key).change(key, self._element(), self._chance.randrange(_length(key)))
        if choice < 0.85:
            return [("DEL", key), *self.fill(key)]
        self._passing_keys += 1
        if choice < 0.9:
            return [("HSET", "fields", self._passing_keys, self._element()),
                    ("HPEXPIRE", "fields", life_ms, "FIELDS", 1, self._passing_keys)]
        passing = f"passing:{self._passing_keys}"
        return [*self.fill(passing), ("PEXPIRE", passing, life_ms)]

    def _element(self) -> bytes:
        return self._chance.randbytes(_ELEMENT_BYTES)


@dataclasses.dataclass(frozen=True)
class Tenth:
    rate: float
    cpu_share: float
    resident_mb: float  # The highest sample.
    descriptors: float  # The mean of the samples, as is the next.
    disk_mb: float
    p99_ms: float


def _run_tenth(server: Server, steps: Iterator[tuple[Command, int | None]], seconds: float,
               rate: int) -> Tenth:
    latencies: list[float] = []
    samples: list[tuple[int, int, int]] = []
    began, cpu_before = time.monotonic(), server.cpu_seconds()
    while (elapsed := time.monotonic() - began) < seconds:
        if elapsed >= len(samples) * _SAMPLE_SECONDS:
            samples.append((server.resident_bytes(), server.descriptors(), server.disk_bytes()))
        if (early := len(latencies) / rate - elapsed) > 0:
            time.sleep(early)
        command, length = next(steps)
        sent = time.perf_counter()
        reply = server.client(*command)
        latencies.append(time.perf_counter() - sent)
        if length is not None:
            expect(f"the length of {command}", len(reply or ()), length)
    resident, descriptors, disk = zip(*samples)
    return Tenth(len(latencies) / elapsed, (server.cpu_seconds() - cpu_before) / elapsed,
                 max(resident) / MEGABYTE, statistics.mean(descriptors),
                 statistics.mean(disk) / MEGABYTE,
                 sorted(latencies)[len(latencies) * 99 // 100] * 1000)


def judge(tenths: Sequence[Tenth], peak_mb: float, budget_mb: int) -> list[tuple[bool, str]]:
    """Each check: whether it has passed, and its figures in words."""
    checks = [(peak_mb <= budget_mb * _MEMORY_FACTOR,
               f"memory stays within {_MEMORY_FACTOR} times the budget: its peak, loading "
               f"included, is {peak_mb:.0f} MB, or {peak_mb / budget_mb:.2f} times")]
    for name, field, limit in [("descriptors level", "descriptors", 1.15),
                               ("disk use levels", "disk_mb", 1.15), ("p99 levels", "p99_ms", 1.5)]:
        middle, end = (statistics.median(getattr(tenth, field) for tenth in part)
                       for part in (tenths[3:6], tenths[7:]))
        checks.append((end <= middle * limit,
                       f"{name} off: the median of the last three tenths is {end / middle:.2f} "
                       f"times that of the fourth to sixth, and may be {limit}"))
    return checks


def measure(settings: Settings) -> Table:
    budget_mb = settings.maxmemory_mb or _DEFAULT_BUDGET_MB
    data_bytes = settings.scaled(budget_mb * MEGABYTE * _DATA_FACTOR)
    seconds = settings.minutes * 60 / 10
    load = _Load(data_bytes, longest_life_ms=max(1, int(seconds * 1000 / 2)))
    table = Table(
        f"{load.keys:,} keys of all six types hold {data_bytes / MEGABYTE:,.0f} MB, with a budget "
        f"of {budget_mb} MB. For {settings.minutes:g} minutes one client sends up to "
        f"{settings.rate:,} commands a second, one at a time: it reads and changes random keys, "
        "and adds keys and fields that expire.",
        [Column("tenth", "tenth", "d"), Column("rate", "commands/s", ",.0f"),
         Column("cpu_share", "server's CPU", ".0%"), Column("resident_mb", "resident MB", ",.0f"),
         Column("descriptors", "descriptors", ".0f"), Column("disk_mb", "disk MB", ",.0f"),
         Column("p99_ms", "p99 ms", ".2f")])
    tenths = []
    with start(dataclasses.replace(settings, maxmemory_mb=budget_mb), settings.subject) as server:
        progress(f"soak: loading {load.keys:,} keys")
        server.client.send_all(command for number in range(load.keys)
                               for command in load.fill(f"key:{number}"))
        steps = load.steps()
        for number in range(1, 11):
            tenths.append(_run_tenth(server, steps, seconds, settings.rate))
            table.add(number, *dataclasses.astuple(tenths[-1]))
            progress(f"soak: {number} of 10, with {tenths[-1].resident_mb:.0f} MB resident")
        table.checks = judge(tenths, server.peak_resident_bytes() / MEGABYTE, budget_mb)
    return table
