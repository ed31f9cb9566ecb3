"""Loading and cold commands beside Kvrocks, whose program must be on the PATH."""

from collections import defaultdict
from functools import partial
from typing import Sequence

from . import disk, hashes
from .runs import Runs
from .server import Server, start
from .settings import MEGABYTE, Settings, progress
from .table import Cell, Column, Table

_WORKLOADS = ["hget", "hgetall", "hset"]


class _Contender:
    """A loaded server that is frozen outside its own turns, and its runs by workload."""

    def __init__(self, settings: Settings, server: Server) -> None:
        self.runs: dict[str, Runs] = defaultdict(Runs)
        self.server = server
        self._settings = settings
        self.load = hashes.write_all(settings, server, settings.scaled(hashes.KEYS))
        hashes.settle(settings, server)
        self.table_bytes = disk.table_bytes(server.directory)
        server.freeze()

    def take_turn(self, workload: str) -> None:
        with self.server.turn(), disk.kept_cold(self.server.directory):
            self.runs[workload].add(
                self.server, partial(hashes.ask, self._settings, self.server, workload=workload))


def measure(settings: Settings) -> Table:
    settings = hashes.with_budget(settings)
    table = Table(
        f"{hashes.describe(settings)}, uniform keys, {hashes.CONNECTIONS} connections, with the "
        "table files out of the page cache. Kvrocks has its defaults, but for a block cache of "
        f"that size. Medians of {settings.rounds} interleaved runs of {settings.seconds:g} s, "
        "after one load each.",
        [Column("measure", "measure"), Column("larder", "Larder", ",.0f"),
         Column("kvrocks", "Kvrocks", ",.0f"), Column("ratio", "ratio", ".2f"),
         Column("spread", "Larder spread", ".0%"),
         Column("kvrocks_spread", "Kvrocks spread", ".0%")])

    def add(name: str, figures: list[float], spreads: Sequence[Cell] = ("", "")) -> None:
        table.add(name, *figures, figures[0] / figures[1] if figures[1] else "", *spreads)

    with start(settings, "kvrocks") as theirs, start(settings, "larder") as ours:
        progress("kvrocks: loading")
        both = [_Contender(settings, server) for server in (ours, theirs)]
        add("hashes loaded a second", [each.load.throughput for each in both])
        add("longest wait meanwhile, ms", [each.load.max_us / 1000 for each in both])
        add("tables, MB", [each.table_bytes / MEGABYTE for each in both])
        for workload in settings.select(_WORKLOADS):
            progress(f"kvrocks: {workload}")
            for each in both * settings.rounds:
                each.take_turn(workload)
            runs = [each.runs[workload] for each in both]
            add(f"cold {workload.upper()} a second", [each.rate() for each in runs],
                [each.spread() for each in runs])
        add("peak resident MB", [each.server.peak_resident_bytes() / MEGABYTE for each in both])
    return table
