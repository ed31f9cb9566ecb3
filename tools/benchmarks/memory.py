"""Peak resident memory with more data than the budget, and with clients that ask for much."""

import dataclasses
import functools
import hashlib
import tempfile
import time
from pathlib import Path
from typing import Any, Callable, Iterator

from .client import Client, Command, expect
from .generator import generate
from .memory_uses import USES
from .server import Server, start
from .settings import MEGABYTE, Settings, progress
from .table import Column, Table

_DEFAULT_BUDGET_MB = 128
_ELEMENT_BYTES = 1000
_PAGE = 100
_MOST_OF_BUDGET = 1.1


def _element(number: int) -> bytes:
    """Incompressible bytes that start with their number, so that any reply can be checked."""
    label = b"%010d" % number
    return label + hashlib.shake_128(label).digest(_ELEMENT_BYTES - len(label))


def _split(data: bytes, size: int) -> list[bytes]:
    return [data[at:at + size] for at in range(0, len(data), size)]


def _fields(number: int) -> list[bytes]:
    values = _split(_element(number), _ELEMENT_BYTES // 10)
    return [item for index, value in enumerate(values) for item in (b"field%d" % index, value)]


def _strings(client: Client, count: int) -> None:
    client.send_all(("SET", n, _element(n)) for n in range(count))
    for number, reply in enumerate(client.pipeline(("GET", n) for n in range(count))):
        expect(f"GET {number}", reply, _element(number))


def _hashes(client: Client, count: int) -> None:
    client.send_all(("HSET", n, *_fields(n)) for n in range(count))
    for number, reply in enumerate(client.pipeline(("HGETALL", n) for n in range(count))):
        expect(f"HGETALL {number}", sorted(reply), sorted(_fields(number)))


def _scan(client: Client, command: str) -> Iterator[Any]:
    cursor = b"0"
    while True:
        cursor, items = client(command, "big", cursor, "COUNT", _PAGE)
        # The rest are field names and scores.
        yield from (item for item in items if len(item) == _ELEMENT_BYTES)
        if cursor == b"0":
            return


@dataclasses.dataclass(frozen=True)
class _Collection:
    add: Callable[[int], Command]
    scan: str = ""
    read_range: Callable[[Client, int, int], list[bytes]] | None = None  # First to last index.


def _exercise(collection: _Collection, client: Client, count: int) -> None:
    client.send_all(map(collection.add, range(count)))
    if collection.scan:
        seen = set()
        for item in _scan(client, collection.scan):
            seen.add(number := int(item[:10]))
            expect(collection.scan, item, _element(number))
        expect(f"elements found by {collection.scan}", len(seen), count)
    if collection.read_range:
        for first in range(0, count, _PAGE):
            numbers = range(first, min(first + _PAGE, count))
            expect(f"the range from {first}", collection.read_range(client, first, numbers[-1]),
                   [_element(number) for number in numbers])
    expect("DEL", client("DEL", "big"), 1)


def _by_index(command: str, client: Client, first: int, last: int) -> list[bytes]:
    return list(client(command, "big", first, last))


def _by_id(client: Client, first: int, last: int) -> list[bytes]:
    return [fields[1] for _, fields in client("XRANGE", "big", first, last)]


def _by_offset(client: Client, first: int, last: int) -> list[bytes]:
    end = (last + 1) * _ELEMENT_BYTES - 1
    return _split(client("GETRANGE", "big", first * _ELEMENT_BYTES, end), _ELEMENT_BYTES)


_COLLECTIONS = {
    "hash": _Collection(lambda n: ("HSET", "big", n, _element(n)), "HSCAN"),
    "set": _Collection(lambda n: ("SADD", "big", _element(n)), "SSCAN"),
    "zset": _Collection(lambda n: ("ZADD", "big", n, _element(n)), "ZSCAN",
                        functools.partial(_by_index, "ZRANGE")),
    "list": _Collection(lambda n: ("RPUSH", "big", _element(n)),
                        read_range=functools.partial(_by_index, "LRANGE")),
    "stream": _Collection(lambda n: ("XADD", "big", f"{n}-1", "field", _element(n)),
                          read_range=_by_id),
    "string": _Collection(lambda n: ("APPEND", "big", _element(n)), read_range=_by_offset),
}

# The data's size in budgets, and what writes and checks so many elements.
_WORKLOADS: dict[str, tuple[float, Callable[[Client, int], None]]] = {
    "strings": (10, _strings),
    "hashes": (10, _hashes),
    **{f"one-{name}": (1.5, functools.partial(_exercise, collection))
       for name, collection in _COLLECTIONS.items()},
}


def _fill_caches(settings: Settings, server: Server) -> None:
    keys = settings.scaled(settings.maxmemory_mb * 600)
    generate(settings, server, "--load", workload="get", keys=keys, requests=keys, pipeline=16,
             value_size=_ELEMENT_BYTES)


def _run(settings: Settings, name: str, server: Server) -> str:
    """Returns what it has done."""
    if name in USES:
        _fill_caches(settings, server)
        USES[name].run(server.client, server.port)
        return USES[name].description
    budgets, exercise = _WORKLOADS[name]
    count = settings.scaled(int(budgets * settings.maxmemory_mb * MEGABYTE / _ELEMENT_BYTES))
    exercise(server.client, count)
    return f"{count * _ELEMENT_BYTES / MEGABYTE:,.0f} MB of data"


def measure(settings: Settings) -> Table:
    budget_mb = settings.maxmemory_mb or _DEFAULT_BUDGET_MB
    settings = dataclasses.replace(settings, maxmemory_mb=budget_mb)
    table = Table(
        f"maxmemory {budget_mb}mb. The data is random elements of {_ELEMENT_BYTES:,} bytes: many "
        "keys are written and read back; one large value is built, scanned or ranged over as its "
        "type allows, and deleted. The other rows start with full caches. Every reply is checked. "
        "The peak is the kernel's VmHWM.",
        [Column("workload", "workload"), Column("description", "what"),
         Column("peak_mb", "peak resident MB", ".0f"), Column("ratio", "peak / budget", ".2f"),
         Column("seconds", "seconds", ".0f")])
    highest = 0.0
    for name in settings.select([*_WORKLOADS, *USES]):
        with tempfile.TemporaryDirectory(dir=settings.scratch) as folder:
            options = USES[name].options(Path(folder)) if name in USES else {}
            with start(settings, settings.subject, None, **options) as server:
                began = time.monotonic()
                description = _run(settings, name, server)
                seconds = time.monotonic() - began
                server.wait_until_idle()
                peak_mb = server.peak_resident_bytes() / MEGABYTE
        progress(f"memory: {name} peaked at {peak_mb:.0f} MB")
        table.add(name, description, peak_mb, peak_mb / budget_mb, seconds)
        highest = max(highest, peak_mb / budget_mb)
    table.checks.append((highest <= _MOST_OF_BUDGET,
                         f"every peak is within {_MOST_OF_BUDGET} times the budget"))
    return table
