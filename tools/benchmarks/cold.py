"""Throughput and disk reads for keys that are not in memory, beside the disk's limit."""

from collections import defaultdict
from functools import partial
from typing import Callable

from . import disk, hashes
from .generator import Result, fill, generate
from .runs import ColdRuns
from .server import Server, start
from .settings import Settings, progress
from .table import Column, Table

_LARGE_HASHES = 10_000
_LARGE_FIELDS = 80
_BATCH = 100
# Each command has large hashes of its own, so that none has been read before. Their names lie far
# apart among the other keys.
_LARGE = {"HGET": "HGET hash:{key}00:large field1{digit}",
          "HGETALL": "HGETALL hash:{key}30:large",
          "HSET": "HSET hash:{key}60:large field1{digit} {value}"}

Turns = dict[str, Callable[[], Result]]


class _Session:
    """Takes rows in turn on one server."""

    def __init__(self, settings: Settings, server: Server) -> None:
        self.rows: dict[str, ColdRuns] = defaultdict(ColdRuns)
        self._settings = settings
        self._server = server
        self._ask = partial(hashes.ask, settings, server)

    def load_large_hashes(self) -> None:
        fields = " ".join(f"field{number} {{value}}" for number in range(_LARGE_FIELDS))
        for request in _LARGE.values():
            count = self._settings.scaled(_LARGE_HASHES)
            fill(self._settings, self._server, f"HSET {request.split()[1]} {fields}", count,
                 keys=count, distribution="sweep", value_size=32)

    def read_hashes(self) -> None:
        for _ in range(self._settings.rounds):
            hashes.heat(self._settings, self._server)
            self._take({"hot HGET": partial(hashes.ask_hot, self._settings, self._server)})
            self._take_cold({
                "plain 4 KB read": partial(self._ask, disk=self._server.directory),
                "HGET": partial(self._ask, workload="hget"),
                "HGETALL": partial(self._ask, workload="hgetall"),
                "missing key": partial(self._ask, command=hashes.MISSING)})
        disk.warm(self._server.directory)
        for _ in range(self._settings.rounds):
            self._take({"HGET from the page cache": partial(self._ask, workload="hget")})

    def use_large_hashes(self) -> None:
        count = self._settings.scaled(_LARGE_HASHES)
        self._take_cold({
            f"large {name}": partial(self._ask, command=request, keys=count, requests=count,
                                     distribution="sweep", value_size=32, seconds=60)
            for name, request in _LARGE.items()})

    def write_hashes(self) -> None:
        for _ in range(self._settings.rounds):
            self._take_cold({"HSET": partial(self._ask, workload="hset")})

    def read_strings_alone(self) -> None:
        generate(self._settings, self._server, "--load-only", workload="get",
                 keys=self._settings.scaled(hashes.KEYS))
        hashes.settle(self._settings, self._server)
        alone = partial(self._ask, connections=1)
        for _ in range(self._settings.rounds):
            self._take_cold({
                "one connection: GET": partial(alone, workload="get"),
                f"one connection: GET, pipeline {_BATCH}":
                    partial(alone, workload="get", pipeline=_BATCH),
                f"one connection: MGET of {_BATCH}":
                    partial(alone, command="MGET" + " string:{anykey}" * _BATCH)})

    def _take_cold(self, turns: Turns) -> None:
        with disk.kept_cold(self._server.directory):
            self._take(turns)

    def _take(self, turns: Turns) -> None:
        for name, run in turns.items():
            progress(f"cold: {name}")
            self.rows[name].add(self._server, run)


def measure(settings: Settings) -> Table:
    settings = hashes.with_budget(settings)
    with start(settings, "larder") as server:
        session = _Session(settings, server)
        session.load_large_hashes()
        hashes.load(settings, server, settings.scaled(hashes.KEYS))
        session.read_hashes()
        session.use_large_hashes()
        session.write_hashes()
        session.read_strings_alone()
    rows = session.rows
    limit = 1 / (1 / rows["hot HGET"].rate() + 1 / rows["plain 4 KB read"].rate())
    table = Table(
        f"{hashes.describe(settings)}, uniform keys, {hashes.CONNECTIONS} connections. The table "
        "files are dropped from the page cache 20 times a second. The baseline, "
        f"{limit:,.0f} keys a second, is 1 / (1/H + 1/D) for the rate H of hot HGET and the rate D "
        f"of plain reads on {hashes.CONNECTIONS} threads. The ratio is to that, but in the rows of "
        "one connection, which read strings, it is to their first. A command is on a worker if its "
        f"loop has handed it to a thread that may wait. Medians of {settings.rounds} runs of "
        f"{settings.seconds:g} s, but each of {settings.scaled(_LARGE_HASHES):,} large hashes, of "
        f"{_LARGE_FIELDS} fields, is used once. Disk reads are the device's own count.",
        [Column("workload", "workload"), Column("throughput", "keys/s", ",.0f"),
         Column("spread", "spread", ".0%"), Column("ratio", "ratio", ".2f"),
         Column("reads", "disk reads a key", ".2f"), Column("on_worker", "on a worker", ".0%"),
         Column("cpu_us", "CPU µs a key", ".1f"), Column("p99_us", "p99 µs", ",.0f")])
    for name, runs in rows.items():
        keys = _BATCH if "MGET" in name else 1
        beside = rows["one connection: GET"].rate() if name.startswith("one ") else limit
        served = name != "plain 4 KB read"
        table.add(name, keys * runs.rate(), runs.spread() if len(runs.results) > 1 else "",
                  keys * runs.rate() / beside, runs.reads_per_request() / keys,
                  runs.per_request(runs.worker_requests) if served else "",
                  runs.cpu_us() / keys if served else "", runs.p99_us())
    return table
