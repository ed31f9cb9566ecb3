"""Commands that could wait for others, or work for more than they return, beside Redis."""

import contextlib
import select
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from statistics import median
from typing import Any, Callable

from . import disk
from .client import Argument, Client, expect
from .contest import pair
from .crowd import Crowd, array
from .generator import fill, generate
from .server import Server, start
from .settings import Settings, progress
from .table import Column, Table

_KEYS = 200_000
_DELETED_KEYS = 50_000
_POPPED = 1_000
_NAMES = 20_000
_BYSTANDERS = [f"bystander:{number}" for number in range(10)]
_PROBES = 3
_TOLERATED_RATIO = 5

_BUSY_SCRIPT = """local sum = 0
for i = 1, 50000 do sum = sum + i end
return redis.call('INCR', KEYS[1])"""
_READING_SCRIPT = "return #redis.call('LRANGE', KEYS[1], 0, -1)"


def _timed(client: Client, *command: Argument) -> tuple[float, Any]:
    began = time.perf_counter()
    reply = client(*command)
    return time.perf_counter() - began, reply


def _fill_keys(settings: Settings, server: Server) -> None:
    fill(settings, server, "SET key:{sequence} {value}", settings.scaled(_KEYS))
    server.client.send_all(["SET", name, "here"] for name in _BYSTANDERS)
    server.wait_until_idle()


def _scripts(loops: int, settings: Settings, kind: str) -> float:
    own = {"threads": loops} if kind == "larder" else {}
    with start(settings, kind, {settings.server_cpu, settings.client_cpu}, **own) as server:
        sha = server.client("SCRIPT", "LOAD", _BUSY_SCRIPT).decode()
        result = generate(settings, server, command=f"EVALSHA {sha} 1 runs:{{sequence}}",
                          connections=4, seconds=settings.seconds)
        expect("the scripts' keys", server.client("DBSIZE"), result.requests)
        return 1 / result.throughput


def _beside_keys(command: list[Argument], reply: object, settings: Settings, kind: str) -> float:
    """The others give up after ten times `seconds`, so a wait of that length would never end."""
    done = threading.Event()
    under_way = threading.Barrier(5)

    def repeat_keys(port: int, deadline: float) -> None:
        with contextlib.closing(Client(port)) as client:
            under_way.wait()
            while not done.is_set() and time.monotonic() < deadline:
                expect("KEYS", client("KEYS", "*:absent"), [])

    with start(settings, kind) as server, ThreadPoolExecutor(4) as pool:
        _fill_keys(settings, server)
        deadline = time.monotonic() + 10 * settings.seconds
        others = [pool.submit(repeat_keys, server.port, deadline) for _ in range(4)]
        try:
            under_way.wait()
            probes = []
            for _ in range(_PROBES):
                time.sleep(settings.seconds / 10)
                probes.append(_timed(server.client, *command))
        finally:
            done.set()
        for other in others:
            other.result()
    expect(str(command[0]), [got for _, got in probes], [reply] * _PROBES)
    return max(seconds for seconds, _ in probes)


def _get_beside_del(settings: Settings, kind: str) -> float:
    count = settings.scaled(_DELETED_KEYS)
    request = array("DEL", *(f"key:{number * _KEYS // _DELETED_KEYS}" for number in range(count)))
    with tempfile.TemporaryDirectory(dir=settings.scratch) as folder:
        with start(settings, kind, dir=folder) as server:
            _fill_keys(settings, server)
        # A start leaves Larder's keys on the disk.
        with start(settings, kind, dir=folder) as server, Crowd(server.port, 1) as deleter:
            server.wait_until_idle()
            disk.evict(server.directory)
            server.client("MGET", *_BYSTANDERS)
            deleter.send(request)
            waits: list[float] = []
            while not (waits and select.select(deleter.sockets, [], [], 0.001)[0]):
                seconds, reply = _timed(server.client, "GET",
                                        _BYSTANDERS[len(waits) % len(_BYSTANDERS)])
                expect("GET", reply, b"here")
                waits.append(seconds)
            deleter.expect(b":%d\r\n" % count)
            return max(waits)


def _spop(settings: Settings, kind: str) -> float:
    count = settings.scaled(_POPPED)
    with start(settings, kind) as server:
        fill(settings, server, "SADD s member:{sequence}", settings.scaled(_KEYS))
        server.wait_until_idle()
        with server.serving_time() as spent:
            replies = [server.client("SPOP", "s", count) for _ in range(_PROBES)]
        expect("the members popped", len(set().union(*replies)), _PROBES * count)
        return spent.seconds / _PROBES


def _scan_after_deletes(settings: Settings, kind: str) -> float:
    with start(settings, kind) as server:
        _fill_keys(settings, server)
        fill(settings, server, "DEL key:{sequence}", settings.scaled(_KEYS))
        probes = [_timed(server.client, "SCAN", 0) for _ in range(_PROBES)]
    found = {name.decode() for _, (_, names) in probes for name in names}
    expect("the deleted keys that SCAN gives", found - set(_BYSTANDERS), set())
    return max(seconds for seconds, _ in probes)


def _similar_names(settings: Settings, kind: str) -> float:
    count = settings.scaled(_NAMES)
    with start(settings, kind) as server:
        fill(settings, server, f"RPUSH names {'a' * 97}{{sequence+100000}}{'z' * 97}", count)
        server.wait_until_idle()
        with server.serving_time() as spent:
            reply = server.client("EVAL", _READING_SCRIPT, 1, "names")
        expect("the names read", reply, count)
        return spent.seconds


@dataclass(frozen=True)
class _Case:
    what: str
    measure: str
    # On a fresh server of a kind.
    seconds: Callable[[Settings, str], float]


_CASES = {
    "scripts-one-loop": _Case("four clients run busy scripts on different keys", "time for each",
                              partial(_scripts, 1)),
    "scripts-two-loops": _Case("the same with two loops", "time for each", partial(_scripts, 2)),
    "eval": _Case("EVAL while four clients repeat KEYS", "longest wait", partial(
        _beside_keys, ["EVAL", "return redis.call('GET', KEYS[1])", 1, _BYSTANDERS[0]], b"here")),
    "replicaof": _Case("REPLICAOF NO ONE while four clients repeat KEYS", "longest wait",
                       partial(_beside_keys, ["REPLICAOF", "NO", "ONE"], b"OK")),
    "get": _Case(f"an unrelated GET during a DEL of {_DELETED_KEYS:,} cold keys", "longest wait",
                 _get_beside_del),
    "spop": _Case(f"SPOP of {_POPPED:,} among {_KEYS:,}", "CPU time", _spop),
    "scan": _Case(f"SCAN 0 just after {_KEYS:,} deletes", "longest wait", _scan_after_deletes),
    "names": _Case(f"a script reads {_NAMES:,} similar names of 200 bytes", "CPU time",
                   _similar_names),
}


def measure(settings: Settings) -> Table:
    table = Table(
        f"Medians of {settings.rounds} runs, each on a fresh server. The scripts' servers may use "
        f"two CPUs. KEYS goes through {_KEYS:,} keys, and its clients give up after "
        f"{10 * settings.seconds:g} s. CPU time is that of the threads which run commands.",
        [Column("workload", "workload"), Column("what", "what"), Column("measure", "measure"),
         *pair(settings, "ms", "ms", ",.2f"), Column("ratio", "ratio", ".2f")])
    costly = []
    for name in settings.select(_CASES):
        progress(f"delays: {name}")
        case = _CASES[name]
        runs = [[case.seconds(settings, kind) for kind in (settings.subject, "redis")]
                for _ in range(settings.rounds)]
        ours, theirs = (1000 * median(column) for column in zip(*runs))
        table.add(name, case.what, case.measure, ours, theirs, ours / theirs)
        if ours > _TOLERATED_RATIO * theirs:
            costly.append(name)
    table.summary[f"over {_TOLERATED_RATIO} times Redis's cost"] = ", ".join(costly) or "none"
    return table
