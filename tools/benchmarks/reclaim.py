"""What huge values cost: to delete, to other clients while they are read, and when sparse."""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Iterator

from .client import Argument, expect
from .generator import fill, generate
from .server import Server, start
from .settings import MEGABYTE, Settings, progress
from .table import Cell, Column, Table

_FIELDS = 1_000_000
_BIT = 4_000_000_000

_Figures = Iterator[tuple[str, Cell, str]]  # What was measured, the figure and its unit.


def _patience_seconds(settings: Settings) -> float:
    return 1 if settings.quick else 180


def _milliseconds(server: Server, expected: object, *command: Argument) -> float:
    began = time.perf_counter()
    reply = server.client(*command)
    elapsed = time.perf_counter() - began
    expect(str(command[0]), reply, expected)
    return elapsed * 1000


def _build_hash(settings: Settings, server: Server) -> None:
    fields = settings.scaled(_FIELDS)
    fill(settings, server, "HSET big field{sequence} {value}", fields, value_size=32)
    expect("HLEN", server.client("HLEN", "big"), fields)
    server.wait_until_idle()


def _seconds_until_within(server: Server, size: float, limit_seconds: float) -> float | None:
    began = time.monotonic()
    while server.disk_bytes() > size:
        if time.monotonic() - began > limit_seconds:
            return None
        time.sleep(0.05)
    return time.monotonic() - began


def _delete(settings: Settings, server: Server) -> _Figures:
    empty = server.disk_bytes()
    _build_hash(settings, server)
    full = server.disk_bytes()
    yield "directory with the hash", full / MEGABYTE, "MB"
    yield "DEL", _milliseconds(server, 1, "DEL", "big"), "ms"
    goal = empty + (full - empty) / 10
    yield ("until nine tenths of its space are back",
           _seconds_until_within(server, goal, _patience_seconds(settings)), "s")
    yield "directory then", server.disk_bytes() / MEGABYTE, "MB"


def _read_beside(settings: Settings, server: Server) -> _Figures:
    _build_hash(settings, server)
    server.client("SET", "small", "value")
    pings: list[float] = []
    gets: list[float] = []
    with ThreadPoolExecutor() as pool:
        reader = pool.submit(generate, settings, server, command="HGETALL big", connections=1,
                             requests=settings.rounds)
        while not (pings and reader.done()):
            pings.append(_milliseconds(server, b"PONG", "PING"))
            gets.append(_milliseconds(server, b"value", "GET", "small"))
            time.sleep(0.001)
    yield "HGETALL", 1000 / reader.result().throughput, "ms"
    yield "worst PING meanwhile", max(pings), "ms"
    yield "worst GET meanwhile", max(gets), "ms"


def _set_far_bit(settings: Settings, server: Server) -> _Figures:
    bit = settings.scaled(_BIT)
    empty = server.disk_bytes()
    yield f"SETBIT k {bit} 1", _milliseconds(server, 0, "SETBIT", "k", bit, 1), "ms"
    expect("GETBIT", server.client("GETBIT", "k", bit), 1)
    settled = server.settled_disk_bytes(steady_seconds=0.2 if settings.quick else 2)
    yield "growth of the directory", (settled - empty) / 1024, "KB"


_WORKLOADS = {"del": _delete, "hgetall": _read_beside, "setbit": _set_far_bit}


def measure(settings: Settings) -> Table:
    table = Table(
        f"The hash has {settings.scaled(_FIELDS):,} fields of 32 bytes. Space that is not back in "
        f"{_patience_seconds(settings)} s counts as never back.",
        [Column("workload", "workload"), Column("measure", "measure"),
         Column("value", "value", ",.2f"), Column("unit", "unit")])
    for name in settings.select(_WORKLOADS):
        progress(f"reclaim: {name}")
        with start(settings, settings.subject) as server:
            for figure in _WORKLOADS[name](settings, server):
                table.add(name, *figure)
    return table
