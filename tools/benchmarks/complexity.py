"""What a command costs on a value 100 times the size."""

from dataclasses import dataclass
from statistics import median

from .generator import fill, generate
from .server import Server, start
from .settings import Settings, progress
from .table import Column, Table, spread

_SIZES = (3_000, 300_000)
_STRING_BYTES_PER_ELEMENT = 100

# Each adds one element. In these and in requests, KEY stands for the key, and MIDDLE followed by a
# digit for one of the ten ranks that start halfway through.
_ZSET = "ZADD KEY {sequence} member{sequence}"
_SET = "SADD KEY member{sequence}"
_HASH = "HSET KEY field{sequence} {value}"
_LIST = "RPUSH KEY {value}"
_STREAM = "XADD KEY * field {value}"
_STRING = "APPEND KEY {value}"


@dataclass(frozen=True)
class _Case:
    add: str
    request: str
    drains: bool = False


_CASES = {
    "zrank": _Case(_ZSET, "ZRANK KEY member{number}"),
    "zcount": _Case(_ZSET, "ZCOUNT KEY {number} +inf"),
    "zrange": _Case(_ZSET, "ZRANGE KEY MIDDLE0 MIDDLE9"),
    "spop": _Case(_SET, "SPOP KEY", drains=True),
    "srandmember": _Case(_SET, "SRANDMEMBER KEY"),
    "hrandfield": _Case(_HASH, "HRANDFIELD KEY"),
    "lindex": _Case(_LIST, "LINDEX KEY {number}"),
    "rename": _Case(_HASH, "RENAME KEY other ; RENAME other KEY"),
    "xlen": _Case(_STREAM, "XLEN KEY"),
    "append": _Case(_STRING, "APPEND KEY x"),
    "strlen": _Case(_STRING, "STRLEN KEY"),
}


class _Value:
    """One key, of a size that timing it leaves nearly unchanged, and its timings."""

    def __init__(self, settings: Settings, server: Server, case: _Case, size: int) -> None:
        self.costs_us: list[float] = []
        self._settings = settings
        self._server = server
        self._case = case
        self._size = size
        self._added = 0
        self._add(size)

    def time(self) -> None:
        """Runs the request 2,000 times, or until a twentieth of the small size is popped."""
        request = self._bind(self._case.request)
        smallest = self._settings.scaled(_SIZES[0])
        requests = max(1, smallest // 20) if self._case.drains else self._settings.scaled(2_000)
        result = generate(self._settings, self._server, command=request, requests=requests,
                          connections=1, numbers=self._size, seed=len(self.costs_us))
        self.costs_us.append(1e6 / result.throughput / (request.count(";") + 1))
        if self._case.drains:
            self._add(requests)

    def _add(self, count: int) -> None:
        value_size = _STRING_BYTES_PER_ELEMENT if self._case.add == _STRING else 32
        fill(self._settings, self._server, self._bind(self._case.add), count,
             first_sequence=self._added, value_size=value_size)
        self._added += count

    def _bind(self, template: str) -> str:
        return template.replace("KEY", f"key{self._size}").replace("MIDDLE", str(self._size // 20))


def measure(settings: Settings) -> Table:
    sizes = [settings.scaled(size) for size in _SIZES]
    table = Table(
        f"Mean round trip on one connection, on {sizes[0]:,} and on {sizes[1]:,} elements (for a "
        f"string, {_STRING_BYTES_PER_ELEMENT} bytes each). Medians of {settings.rounds} "
        "interleaved runs. What SPOP takes is replaced between runs; RENAME goes there and back "
        "in one round trip, which is halved.",
        [Column("workload", "command"), Column("small_us", "small µs", ".1f"),
         Column("large_us", "large µs", ".1f"), Column("ratio", "ratio", ".2f"),
         Column("spread", "spread", ".0%")])
    for name in settings.select(_CASES):
        progress(f"complexity: {name}")
        with start(settings, settings.subject) as server:
            values = [_Value(settings, server, _CASES[name], size) for size in sizes]
            server.wait_until_idle()
            for value in values * settings.rounds:
                value.time()
        small, large = (median(value.costs_us) for value in values)
        table.add(name.upper(), small, large, large / small,
                  max(spread(value.costs_us) for value in values))
    return table
