"""The latency of a client of hot keys, while others read cold keys, scan or cause compaction."""

import contextlib
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Callable

from . import disk, hashes
from .client import Client
from .runs import ColdRuns, Runs
from .server import Server
from .settings import Settings, progress
from .table import Column, Table, spread

_BASELINE = "hot-reads"
_SCAN_COUNT = 1000


def _scan(settings: Settings, server: Server) -> None:
    """Goes through the whole keyspace. MATCH keeps the replies small, for this client's sake."""
    with contextlib.closing(Client(server.port)) as client:
        cursor = b"0"
        while (cursor := client("SCAN", cursor, "MATCH", "*000", "COUNT", _SCAN_COUNT)[0]) != b"0":
            pass


def _compact(settings: Settings, server: Server) -> None:
    with contextlib.closing(Client(server.port)) as client:
        client("COMPACT")
        while b"compact_in_progress:1" in client("INFO"):
            time.sleep(0.1)


def _others(ask: Callable[..., object], **options: object) -> Callable[[Settings, Server], object]:
    """One run that outlasts all of the client's."""
    return lambda settings, server: ask(
        settings, server, seconds=1.2 * settings.rounds * settings.seconds, **options)


_LOADS: dict[str, Callable[[Settings, Server], object]] = {
    _BASELINE: _others(hashes.ask_hot),
    "cold-reads": _others(hashes.ask, workload="hget"),
    "scans": _scan,
    "cold-writes": _others(hashes.ask, workload="hset"),
    "new-keys": _others(hashes.ask, command="SET new:{key}:{number} {value}", value_size=400),
    "compact": _compact,
}


def _probe(settings: Settings, server: Server, load: Callable[[], object]) -> Runs:
    """Keeps up the load while the client has its runs, and lets it come to its end."""
    runs = Runs()
    done = threading.Event()

    def keep_up() -> None:
        while not done.is_set():
            load()

    with ThreadPoolExecutor() as pool:
        loading = pool.submit(keep_up)
        try:
            for _ in range(settings.rounds):
                runs.add(server, partial(hashes.ask_hot, settings, server, connections=1))
        finally:
            done.set()
        loading.result()
    return runs


def _still_hot(settings: Settings, server: Server) -> float:
    runs = ColdRuns()
    runs.add(server, partial(hashes.ask_hot, settings, server, distribution="sweep", seconds=60,
                             requests=settings.scaled(hashes.HOT_KEYS)))
    return runs.hit_rate()


def measure(settings: Settings) -> Table:
    settings = hashes.with_budget(settings)
    table = Table(
        f"{hashes.describe(settings)}, out of the page cache. One connection reads "
        f"{settings.scaled(hashes.HOT_KEYS):,} hot keys. The others have {hashes.CONNECTIONS} "
        f"connections, but one for SCAN with COUNT {_SCAN_COUNT} and for COMPACT. Medians of "
        f"{settings.rounds} runs of {settings.seconds:g} s. The last column is the share of the "
        "hot keys that are in the hot cache once the others have finished.",
        [Column("beside", "the others' load"), Column("throughput", "reads/s", ",.0f"),
         Column("p99_us", "p99 µs", ",.0f"), Column("spread", "its spread", ".0%"),
         Column("ratio", "p99 / first row's", ".2f"), Column("still_hot", "still hot", ".1%")])
    chosen = [name for name in settings.select(_LOADS) if name != _BASELINE]
    with hashes.loaded(settings) as server, disk.kept_cold(server.directory):
        baseline = 0.0
        for name in [_BASELINE, *chosen]:
            progress(f"pressure: {name}")
            hashes.heat(settings, server)
            runs = _probe(settings, server, partial(_LOADS[name], settings, server))
            baseline = baseline or runs.p99_us()
            table.add(name, runs.rate(), runs.p99_us(),
                      spread([result.p99_us for result in runs.results]), runs.p99_us() / baseline,
                      _still_hot(settings, server))
    return table
