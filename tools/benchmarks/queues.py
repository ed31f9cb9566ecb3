"""Whether a queue slows down, or keeps disk space, as elements pass through it."""

from dataclasses import dataclass

from .client import expect
from .generator import fill, generate
from .server import Server, start
from .settings import MEGABYTE, Settings, progress
from .table import Column, Table

_ELEMENTS = 5_000_000
_BACKLOG = 10_000
_VALUE_SIZE = 32


@dataclass(frozen=True)
class _Queue:
    push: str
    pop: str
    length: str


_QUEUES = {
    "list": _Queue("RPUSH queue {value}", "LPOP queue", "LLEN"),
    "zset": _Queue("ZADD queue {sequence} {sequence}:{value}", "ZPOPMIN queue", "ZCARD"),
    "stream": _Queue("XADD queue * field {value}",
                     f"XRANGE queue - + COUNT 1 ; XTRIM queue MAXLEN {_BACKLOG}", "XLEN"),
}


def _rates_by_tenth(settings: Settings, server: Server, queue: _Queue) -> list[float]:
    fill(settings, server, queue.push, _BACKLOG, value_size=_VALUE_SIZE)
    tenth = settings.scaled(_ELEMENTS) // 10
    rates = [generate(settings, server, command=f"{queue.push} ; {queue.pop}", requests=tenth,
                      connections=4, pipeline=16, value_size=_VALUE_SIZE, seed=number + 2,
                      first_sequence=_BACKLOG + number * tenth).throughput
             for number in range(10)]
    expect("the queue's length", server.client(queue.length, "queue"), _BACKLOG)
    return rates


def measure(settings: Settings) -> Table:
    steady_seconds = 0.2 if settings.quick else 30
    table = Table(
        f"{settings.scaled(_ELEMENTS):,} elements of {_VALUE_SIZE} bytes are pushed and popped "
        f"behind a backlog of {_BACKLOG:,}, on 4 connections with a pipeline of 16. Rates are "
        f"elements a second. The directory has settled once it is steady for {steady_seconds} s.",
        [Column("workload", "queue"), Column("first", "first tenth", ",.0f"),
         Column("last", "last tenth", ",.0f"), Column("slowdown", "first / last", ".2f"),
         Column("slowest", "slowest tenth", ",.0f"), Column("end_mb", "MB at the end", ".1f"),
         Column("settled_mb", "MB settled", ".1f")])
    for name in settings.select(_QUEUES):
        progress(f"queues: {name}")
        with start(settings, settings.subject) as server:
            rates = _rates_by_tenth(settings, server, _QUEUES[name])
            table.add(name, rates[0], rates[-1], rates[0] / rates[-1], min(rates),
                      server.disk_bytes() / MEGABYTE,
                      server.settled_disk_bytes(steady_seconds) / MEGABYTE)
    return table
