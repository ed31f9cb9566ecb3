"""What applications send, as requests of larder-bench. Each load leaves its data the same size."""

import hashlib
import random
import shlex
from dataclasses import dataclass, field
from typing import Callable, Iterator

from . import contest
from .client import Client, Command, expect
from .generator import Result, command_line, generate
from .server import Endpoint
from .settings import Settings

_BACKLOG = 10_000
_WINDOW_ENTRIES = 20
_FIRST_VISITORS = 5_000
_SET_MEMBERS = 1_000
_SHARED_MEMBERS = 100
_BITMAP_BYTES = 128 << 10
_SUBSCRIBERS = 20
_BATCH = 20

_SCRIPT = """local hits = redis.call('INCR', KEYS[1])
if redis.call('TTL', KEYS[1]) < 0 then redis.call('EXPIRE', KEYS[1], ARGV[1]) end
return hits"""
_SCRIPT_SHA = hashlib.sha1(_SCRIPT.encode()).hexdigest()


@dataclass(frozen=True)
class State:
    """What a check may use."""

    client: Client
    keys: int
    # The requests so far, without those that have filled the keys.
    sent: int

    def total(self, *words: str) -> int:
        """Of the replies to a command for every {key}."""
        return sum(map(int, self.client.pipeline(
            [word.format(key=key) for word in words] for key in range(self.keys))))


@dataclass(frozen=True)
class App:
    """In its templates, FILLED stands for the number of requests that fill it."""

    what: str
    request: str
    # The bound of {key}: so many keys, or elements of one key.
    keys: int
    # A request that is sent beforehand, so many times for each {key}.
    fill: str = ""
    fills: int = 1
    # Commands to send beforehand, for a bound of {key}.
    setup: Callable[[int], Iterator[Command]] = lambda keys: iter(())
    # The bulk strings in the replies to one request, unless that varies.
    strings: int | None = 0
    # What the server holds after the runs, and what it should.
    check: Callable[[State], tuple[object, object]] = lambda state: (0, 0)
    value_size: int = 32
    pipelines: bool = True
    # Of larder-bench.
    options: dict[str, object] = field(default_factory=dict)


def _about(actual: float, expected: float, tolerance: float) -> tuple[float, float]:
    """For a check: equal if they are within that share of each other."""
    return actual, actual if abs(actual - expected) <= tolerance * expected else expected


def _visitors(keys: int) -> Iterator[Command]:
    yield ["PFADD", "visitors:0", *(f"early:{number}" for number in range(_FIRST_VISITORS))]
    for key in range(1, keys):
        yield ["COPY", "visitors:0", f"visitors:{key}"]


def _tagged_items(keys: int) -> Iterator[Command]:
    """Any two of these sets share the same few members, which are scattered among their own."""
    items = random.Random(1).sample(range(10 ** 9), _SHARED_MEMBERS + 2 * keys * _SET_MEMBERS)
    shared = [items.pop() for _ in range(_SHARED_MEMBERS)]
    for name in (f"{tag}:{key}" for tag in ("colour", "brand") for key in range(keys)):
        own = [items.pop() for _ in range(_SET_MEMBERS - _SHARED_MEMBERS)]
        yield ["SADD", name, *(f"item:{item}" for item in shared + own)]


def _bitmaps(keys: int) -> Iterator[Command]:
    for key in range(keys):
        yield ["SET", f"active:{key}", random.Random(key).randbytes(_BITMAP_BYTES)]


def _sessions(what: str, request: str, value_size: int, strings: int) -> App:
    return App(what, request, 100_000, "SET session:{key} {value} EX 7200", value_size=value_size,
               strings=strings,
               check=lambda state: (state.client("INFO", "keyspace").count(
                   b"keys=%d,expires=%d," % (state.keys, state.keys)), 1))


def _counters(what: str, request: str) -> App:
    return App(what, request, 100_000, "SET hits:{key} 0",
               setup=lambda keys: iter([["SCRIPT", "LOAD", _SCRIPT]]),
               check=lambda state: (state.total("GET", "hits:{key}"), state.sent))


def _one_value(what: str, request: str, fill: str, count: str, strings: int | None = 0,
               elements: int = 500_000) -> App:
    return App(what, request, elements, fill, strings=strings,
               check=lambda state: (state.client(count, fill.split()[1]), state.keys))


def _strings(what: str, request: str, keys: int, value_size: int, strings: int) -> App:
    return App(what, request, keys, "SET page:{key} {value}", strings=strings,
               value_size=value_size, pipelines=value_size < 4096,
               check=lambda state: (state.total("STRLEN", "page:{key}"), state.keys * value_size))


_SCORE = "ZADD board {number} player:{key}"
_FIELD = "HSET index field:{key} {value}"
_PUSH = "LPUSH jobs {value}"
_EVENT = "XADD events MAXLEN ~ FILLED * user {number} action {value}"
_PLACE = "GEOADD drivers 13.{number} 52.{digit}{key} driver:{key}"
# The number of a request serves as its time, so that a window holds as much at any rate.
_LIMIT = ("MULTI ; ZREMRANGEBYSCORE window:{key} 0 {sequence} ; "
          "ZADD window:{key} {sequence+FILLED} request:{sequence} ; ZCARD window:{key} ; "
          "EXPIRE window:{key} 3600 ; EXEC")

APPS = {
    "set-ex": _sessions("SET of 300 bytes with an expiry", "SET session:{key} {value} EX 3600",
                        300, strings=0),
    "renew": _sessions("GETEX renews the expiry of 1 KB", "GETEX session:{key} EX 3600", 1024,
                       strings=1),
    "counters": _counters("INCR", "INCR hits:{key}"),
    "script": _counters("a script of INCR, TTL and at times EXPIRE",
                        f"EVALSHA {_SCRIPT_SHA} 1 hits:{{key}} 3600"),
    "multi": _counters("MULTI of INCR and EXPIRE",
                       "MULTI ; INCR hits:{key} ; EXPIRE hits:{key} 3600 ; EXEC"),
    "leaderboard-update": _one_value("ZADD moves one of 500,000", _SCORE, _SCORE, "ZCARD"),
    "leaderboard-rank": _one_value("ZREVRANK among 500,000", "ZREVRANK board player:{key}", _SCORE,
                                   "ZCARD"),
    "hash-write": _one_value("HSET of one of 500,000 fields", _FIELD, _FIELD, "HLEN"),
    "hash-read": _one_value("HGET of one of 500,000 fields", "HGET index field:{key}", _FIELD,
                            "HLEN", strings=1),
    "hgetall": App("HGETALL of 100 fields", "HGETALL product:{key}", 2_000,
                   "HSET product:{key}" + "".join(f" field{n} {{value}}" for n in range(100)),
                   strings=200),
    "list-queue": App("LPUSH and RPOP of 200 bytes, behind 10,000", f"{_PUSH} ; RPOP jobs",
                      _BACKLOG, _PUSH, strings=1, value_size=200,
                      check=lambda state: (state.client("LLEN", "jobs"), state.keys)),
    "capped-stream": App("XADD with MAXLEN ~ 10000", _EVENT, _BACKLOG, _EVENT, strings=1,
                         value_size=100,
                         check=lambda state: (state.client("XLEN", "events") // state.keys, 1)),
    "rate-limiter": App(f"a sliding window of about {_WINDOW_ENTRIES} in a sorted set, in MULTI",
                        _LIMIT, 10_000, _LIMIT, _WINDOW_ENTRIES,
                        check=lambda state: _about(state.total("ZCARD", "window:{key}"),
                                                   state.keys * _WINDOW_ENTRIES, 0.25)),
    "pfadd": App("PFADD of a new element to a dense HyperLogLog",
                 "PFADD visitors:{key} user:{sequence}", 1_000, setup=_visitors,
                 check=lambda state: _about(state.total("PFCOUNT", "visitors:{key}"),
                                            state.keys * _FIRST_VISITORS + state.sent, 0.03)),
    "random-member": _one_value("SRANDMEMBER of 500,000", "SRANDMEMBER users",
                                "SADD users user:{key}", "SCARD", strings=1),
    "get-16k": _strings("GET of 16 KB", "GET page:{key}", 4_000, 16 << 10, strings=1),
    "set-16k": _strings("SET of 16 KB", "SET page:{key} {value}", 4_000, 16 << 10, strings=0),
    "get-256k": _strings("GET of 256 KB", "GET page:{key}", 400, 256 << 10, strings=1),
    "fan-out": App(f"PUBLISH of 100 bytes to {_SUBSCRIBERS} subscribers", "PUBLISH news {value}",
                   100, value_size=100, options={"subscribers": _SUBSCRIBERS, "channel": "news"}),
    "mget": _strings(f"MGET of {_BATCH} times 100 bytes", "MGET" + " page:{anykey}" * _BATCH,
                     100_000, 100, strings=_BATCH),
    "mset": _strings(f"MSET of {_BATCH} times 100 bytes",
                     "MSET" + " page:{anykey} {value}" * _BATCH, 100_000, 100, strings=0),
    "sinter": App(f"SINTER of two sets of {_SET_MEMBERS:,} that share {_SHARED_MEMBERS}",
                  "SINTER colour:{key} brand:{anykey}", 100, setup=_tagged_items,
                  strings=_SHARED_MEMBERS),
    # Half of the bits are set, and stay so: half of the writes change one.
    "setbit": App("SETBIT to 1, SETBIT to 0 and GETBIT in 128 KB",
                  "SETBIT active:{key} {number} 1 ; SETBIT active:{anykey} {number+1} 0 ; "
                  "GETBIT active:{anykey} {number+2}", 200, setup=_bitmaps,
                  options={"numbers": 8 * _BITMAP_BYTES - 2},
                  check=lambda state: _about(state.total("BITCOUNT", "active:{key}"),
                                             state.keys * 4 * _BITMAP_BYTES, 0.01)),
    "bitcount": App("BITCOUNT of 128 KB", "BITCOUNT active:{key}", 200, setup=_bitmaps),
    "geo-update": _one_value("GEOADD moves one of 100,000", _PLACE, _PLACE, "ZCARD",
                             elements=100_000),
    "geo-search": _one_value("GEOSEARCH for the nearest 10 within 1 km, of about 60",
                             "GEOSEARCH drivers FROMMEMBER driver:{key} BYRADIUS 1 km ASC COUNT 10",
                             _PLACE, "ZCARD", strings=None, elements=100_000),
}


class Requests(contest.Load):
    """One of APPS."""

    def __init__(self, settings: Settings, app: App, depth: int, server: Endpoint) -> None:
        self.commands = app.request.count(" ; ") + 1
        self._settings = settings
        self._app = app
        self._depth = depth
        self._server = server
        self._keys = settings.scaled(app.keys)
        self._filled = 0
        self._sent = 0

    def prepare(self) -> None:
        self._server.client.send_all(self._app.setup(self._keys))
        if self._app.fill:
            self._filled = generate(self._settings, self._server, **{
                **self._options(self._app.fill), "distribution": "sweep",
                "requests": self._keys * self._app.fills, "connections": 1,
                "pipeline": 100}).requests
        self.run()

    def run(self) -> Result:
        return self.run_for(self._settings.seconds)

    def run_for(self, seconds: float) -> Result:
        result = generate(self._settings, self._server, **self._options(self._app.request),
                          seconds=seconds)
        self._sent += result.requests
        if self._app.strings is not None:
            expect(f"{self._app.what}: the strings in the replies", result.strings,
                   self._app.strings * result.requests)
        return result

    def verify(self) -> None:
        expect(f"{self._app.what}: the data afterwards",
               *self._app.check(State(self._server.client, self._keys, self._sent)))

    def shell_command(self) -> str:
        """One that goes on with the load."""
        return shlex.join(command_line(self._settings, self._server,
                                       **self._options(self._app.request)))

    def _options(self, template: str) -> dict[str, object]:
        sequence = self._filled + self._sent
        return {"command": template.replace("FILLED", str(self._keys * self._app.fills)),
                "keys": self._keys, "connections": contest.CONNECTIONS, "pipeline": self._depth,
                "value_size": self._app.value_size, "seed": 1 + sequence,
                "first_sequence": sequence, **self._app.options}
