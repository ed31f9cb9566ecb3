"""The data of the tables that outgrow memory: hashes of ten fields, and how to ask for them."""

import contextlib
import dataclasses
import itertools
import time
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Iterator

from .client import Client, expect
from .generator import Result, generate
from .server import Server, start
from .settings import Settings, progress

KEYS = 3_000_000
# So many of the first keys fit in the hot cache.
HOT_KEYS = 20_000
CONNECTIONS = 50
MISSING = "HGET hash:{key}:absent field0"

_BUDGET_MB = 128
_FIELD_BYTES = len("field0") + 32
_seeds = itertools.count(1)


@dataclasses.dataclass(frozen=True)
class Load:
    result: Result
    # The keys that each whole second has added.
    seconds: list[int]


def with_budget(settings: Settings) -> Settings:
    return dataclasses.replace(settings, maxmemory_mb=settings.maxmemory_mb or _BUDGET_MB)


def describe(settings: Settings) -> str:
    return (f"{settings.scaled(KEYS):,} hashes of ten 32-byte fields, maxmemory "
            f"{settings.maxmemory_mb}mb")


def raw_bytes(keys: int) -> int:
    """Of the keys, fields and values."""
    digits = sum(max(keys - int(10 ** place), 0) for place in range(1, 12)) + keys
    return digits + keys * (len("hash:") + 10 * _FIELD_BYTES)


def write_all(settings: Settings, server: Server, keys: int) -> Result:
    """Writes them in a scattered order."""
    return generate(settings, server, "--load-only", workload="hget", keys=keys,
                    connections=CONNECTIONS)


def settle(settings: Settings, server: Server) -> None:
    """Waits for the compactions that follow many writes."""
    server.settle(0.1 if settings.quick else 10)


def load(settings: Settings, server: Server, keys: int) -> Load:
    """Writes them and settles. The server's DBSIZE must be exact."""
    progress(f"loading {keys:,} hashes")
    watcher = Client(server.port)
    counts = [watcher("DBSIZE")]
    began = time.monotonic()
    with ThreadPoolExecutor() as pool:
        loading = pool.submit(write_all, settings, server, keys)
        while wait([loading], began + len(counts) - time.monotonic()).not_done:
            counts.append(watcher("DBSIZE"))
    result = loading.result()
    expect("DBSIZE", watcher("DBSIZE"), counts[0] + keys)
    watcher.close()
    settle(settings, server)
    return Load(result, [after - before for before, after in itertools.pairwise(counts)])


@contextlib.contextmanager
def loaded(settings: Settings, kind: str = "larder") -> Iterator[Server]:
    with start(settings, kind) as server:
        load(settings, server, settings.scaled(KEYS))
        yield server


def ask(settings: Settings, server: Server, **options: object) -> Result:
    """One run over all the keys, unless `options` say otherwise. No two runs are the same."""
    defaults: dict[str, object] = {"keys": settings.scaled(KEYS), "connections": CONNECTIONS,
                                   "seed": next(_seeds), "seconds": settings.seconds}
    return generate(settings, server, finds_data=options.get("command") != MISSING,
                    **{**defaults, **options})


def ask_hot(settings: Settings, server: Server, **options: object) -> Result:
    return ask(settings, server, **{"workload": "hget", "keys": settings.scaled(HOT_KEYS),
                                    **options})


def heat(settings: Settings, server: Server) -> None:
    """Reads each hot key a few times."""
    ask_hot(settings, server, requests=5 * settings.scaled(HOT_KEYS), pipeline=16, seconds=60)
