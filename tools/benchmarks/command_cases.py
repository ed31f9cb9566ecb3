"""A case for every data command, and the values that the cases work on.

A template is split as a shell would, and a lone ';' separates commands. Its placeholders:
  {e}, {f}   an element that exists in every scene, and the ninth after it
  {r}, {s}   the rank in the middle of the value, and the ninth after it
  {size}     the number of its elements
  {n}        a number of this call's own
  {sha}      the digest of SCRIPT
A word DUMPED stands for the DUMP of the group's key. Elements are numbers of six digits.
"""

from dataclasses import dataclass
from typing import Callable, Iterable, Iterator, Sequence

from .client import Argument, Command

SCRIPT = "return redis.call('STRLEN', KEYS[1])"
_LIBRARY = ('#!lua name={name}\nredis.register_function{{function_name="{name}", '
            'flags={{"no-writes"}}, callback=function(keys) return #keys end}}')
_CHUNK = 500
_BYTES_PER_ELEMENT = 20

# Commands that touch data and have no case, with the reason.
EXEMPT = {
    "migrate": "it needs a second server, and does what DUMP and DEL do",
    "object|freq": "it always fails",
    "object|idletime": "it fails for a key that is not in the cache",
    "function|restore": "it does what FUNCTION LOAD does",
    "function|flush": "it does what FUNCTION DELETE does",
}


@dataclass(frozen=True)
class Case:
    template: str
    # Sent for each call beforehand, and not timed. It keeps the value's size.
    before: str = ""
    # Whether the command may cost as much as the value is large, so that one call is enough.
    whole: bool = False
    # Whether two right servers may give replies of different lengths.
    varies: bool = False


@dataclass(frozen=True)
class Group:
    """Cases that only read come first, and those that take elements from the ends last."""

    cases: Sequence[Case]
    build: Callable[[range], Iterable[Command]]
    # These take all the elements and those that are to stay. Without them only those are built.
    delete: Callable[[range, range], Iterable[Command]] | None = None
    expire: Callable[[range, range], Iterable[Command]] | None = None
    key: str = ""


def _chunks(start: Sequence[Argument], elements: Sequence[int],
            words: Callable[[int], Sequence[Argument]]) -> Iterator[Command]:
    for first in range(0, len(elements), _CHUNK):
        yield [*start, *(word for each in elements[first:first + _CHUNK] for word in words(each))]


def _others(every: range, kept: range) -> list[int]:
    return [element for element in every if element not in kept]


def _member(element: int) -> list[Argument]:
    return [f"m{element}"]


def _remover(*starts: Sequence[Argument], words: Callable[[int], Sequence[Argument]] = _member
             ) -> Callable[[range, range], Iterable[Command]]:
    return lambda every, kept: (command for start in starts
                                for command in _chunks(start, _others(every, kept), words))


def _few(elements: range) -> range:
    """Ten from the middle, for the small operand of a command on two values."""
    return elements[len(elements) // 2:][:10]


def _cases(*templates: str, before: str = "", whole: bool = False,
           varies: bool = False) -> list[Case]:
    return [Case(template, before, whole, varies) for template in templates]


def _of_any_type(key: str) -> list[Case]:
    return [
        *_cases(f"OBJECT ENCODING {key}", f"MEMORY USAGE {key}",
                f"RENAME {key} renamed ; RENAMENX renamed {key}",
                f"EXPIRE {key} 1000 ; PERSIST {key}"),
        *_cases(f"DUMP {key}", f"COPY {key} {key}-copy REPLACE",
                f"RESTORE {key}-copy 0 DUMPED REPLACE",
                f"MOVE {key} 1 ; SELECT 1 ; MOVE {key} 0 ; SELECT 0", whole=True),
        Case(f"UNLINK {key}-copy", f"COPY {key} {key}-copy REPLACE", whole=True)]


def _build_keys(elements: range) -> Iterable[Command]:
    return _chunks(["MSET"], elements, lambda element: [f"key{element}", element])


def _expire_keys(every: range, kept: range) -> Iterator[Command]:
    """Time stands still in a script, so they all expire at one moment."""
    script = ("for e = tonumber(ARGV[1]), tonumber(ARGV[2]) do "
              "if e < tonumber(ARGV[3]) or e > tonumber(ARGV[4]) then "
              "redis.call('PEXPIRE', 'key' .. e, 1) end end")
    yield ["EVAL", script, 0, every[0], every[-1], kept[0], kept[-1]]


_KEYS = Group([
    *_cases("SCAN 0", "SCAN 0 MATCH *absent COUNT 100", "SCAN 0 TYPE hash", varies=True),
    *_cases("RANDOMKEY", "DBSIZE", "EXISTS key{e}", "EXISTS absent{n}", "TYPE key{e}",
            "TOUCH key{e}", "OBJECT REFCOUNT key{e}"),
    *_cases("KEYS key{e}*", "KEYS *{e}", whole=True),
    *_cases("EXPIRE key{e} 1{n}", "PEXPIRE key{e} 1000{n}", "EXPIREAT key{e} 4000{n}",
            "PEXPIREAT key{e} 4000000{n}", "TTL key{e}", "PTTL key{e}", "EXPIRETIME key{e}",
            "PEXPIRETIME key{e}"),
    Case("PERSIST key{e}", "EXPIRE key{e} 1000"),
    *_cases("DEL new{n}", "UNLINK new{n}", "GETDEL new{n}", before="SET new{n} x"),
    *_cases("GET key{e}", "MGET key{e} key{f}", "GETEX key{e} EX 1{n}", "SET key{e} {n}",
            "GETSET key{e} {n}", "SETEX key{e} 1000 {n}", "PSETEX key{e} 1000000 {n}",
            "MSET key{e} {n} key{f} {n}", "INCR key{e}", "DECR key{e}", "INCRBY key{e} 5",
            "DECRBY key{e} 5", "INCRBYFLOAT key{e} 0.5", "SETNX new{n} x", "MSETNX new{n} x",
            "SWAPDB 0 1 ; SWAPDB 0 1"),
    Case("SELECT 2 ; FLUSHDB ; SELECT 0", "SELECT 2 ; SET new{n} x ; SELECT 0", whole=True),
], _build_keys, _remover(["DEL"], words=lambda element: [f"key{element}"]), _expire_keys)

_STRING = Group([
    Case("GET text", whole=True),
    *_of_any_type("text"),
    *_cases("STRLEN text", "GETRANGE text {r} {s}", "SUBSTR text {r} {s}", "GETBIT text {r}",
            "BITCOUNT text {r} {s}", "BITPOS text 1 {r}", "BITFIELD_RO text GET u16 {r}",
            "LCS short other"),
    *_cases("BITCOUNT text", "BITOP XOR result text short", whole=True),
    *_cases("SETRANGE text {r} {n}", "APPEND text x", "SETBIT text {r} 1 ; SETBIT text {r} 0",
            "BITFIELD text INCRBY u16 {r} 1"),
], lambda elements: [["MSET", "short", "abcde" * 10, "other", "badce" * 10, "text", "".join(
    str(element).ljust(_BYTES_PER_ELEMENT, "x") for element in elements)]], key="text")

_HYPERLOGLOG = Group(
    _cases("PFCOUNT seen", "PFCOUNT seen seen-few", "PFMERGE seen-all seen seen-few",
           "PFADD seen new{n}", "PFADD seen new{n} ; PFCOUNT seen"),
    lambda elements: [*_chunks(["PFADD", "seen"], elements, _member),
                      *_chunks(["PFADD", "seen-few"], _few(elements), _member)])

_FIELD = "FIELDS 1 m{e}"
_HASH = Group([
    *_cases("HSCAN hash 0", "HSCAN hash 0 MATCH *absent", varies=True),
    *_cases("HRANDFIELD hash", "HRANDFIELD hash 10 WITHVALUES", "HRANDFIELD hash -10",
            "HLEN hash", "HGET hash m{e}", "HMGET hash m{e} m{f}", "HEXISTS hash m{e}",
            "HSTRLEN hash m{e}"),
    *_cases("HGETALL hash", "HKEYS hash", "HVALS hash", whole=True),
    *_of_any_type("hash"),
    *_cases("HSET hash m{e} {n}", "HMSET hash m{e} {n}", "HINCRBY hash m{e} 1",
            "HINCRBYFLOAT hash m{e} 0.5", "HSETNX hash new{n} x", f"HEXPIRE hash 1{{n}} {_FIELD}",
            f"HPEXPIRE hash 1000{{n}} {_FIELD}", f"HEXPIREAT hash 4000{{n}} {_FIELD}",
            f"HPEXPIREAT hash 4000000{{n}} {_FIELD}", f"HTTL hash {_FIELD}", f"HPTTL hash {_FIELD}",
            f"HEXPIRETIME hash {_FIELD}", f"HPEXPIRETIME hash {_FIELD}",
            f"HGETEX hash EX 1{{n}} {_FIELD}", f"HSETEX hash EX 1{{n}} {_FIELD} x"),
    Case(f"HPERSIST hash {_FIELD}", f"HEXPIRE hash 1000 {_FIELD}"),
    *_cases("HDEL hash new{n}", "HGETDEL hash FIELDS 1 new{n}", before="HSET hash new{n} x"),
], lambda elements: _chunks(["HSET", "hash"], elements, lambda element: [f"m{element}", element]),
    _remover(["HDEL", "hash"]),
    lambda every, kept: [["HPEXPIRE", "hash", 1, "FIELDS", len(every) - len(kept),
                          *(f"m{element}" for element in _others(every, kept))]], key="hash")

_LIST = Group([
    *_cases("LLEN list", "LINDEX list {r}", "LRANGE list 0 9", "LRANGE list -10 -1",
            "LRANGE list {r} {s}", "LPOS list absent MAXLEN 10"),
    *_cases("LRANGE list 0 -1", "LPOS list m{e}", "SORT_RO list ALPHA LIMIT 0 10",
            "SORT list ALPHA STORE result", whole=True),
    *_of_any_type("list"),
    Case("LINSERT list BEFORE m{e} new{n}", whole=True),
    Case("LREM list 1 new{n}", "LINSERT list BEFORE m{e} new{n}", whole=True),
    Case("LREM list -1 new{n}", "RPUSH list new{n}"),
    *_cases("LSET list {r} {n}", "LMOVE list list LEFT RIGHT", "BLMOVE list list LEFT RIGHT 1",
            "RPOPLPUSH list list", "BRPOPLPUSH list list 1", "RPUSH list {n} ; LTRIM list 1 -1"),
    *_cases("LPOP list", "BLPOP list 1", "LMPOP 1 list LEFT", "BLMPOP 1 1 list LEFT",
            before="RPUSH list {n}"),
    *_cases("RPOP list", "BRPOP list 1", before="LPUSH list {n}"),
    *_cases("LPUSH list {n}", "LPUSHX list {n}", before="RPOP list"),
    *_cases("RPUSH list {n}", "RPUSHX list {n}", before="LPOP list"),
    Case("RPUSH awaited-list {n}"),
], lambda elements: _chunks(["RPUSH", "list"], elements, _member),
    lambda every, kept: [["LTRIM", "list", kept[0] - every[0], kept[-1] - every[0]]], key="list")

_SET = Group([
    *_cases("SSCAN set 0", "SSCAN set 0 MATCH *absent", varies=True),
    *_cases("SRANDMEMBER set", "SRANDMEMBER set 10", "SRANDMEMBER set -10", "SCARD set",
            "SISMEMBER set m{e}", "SMISMEMBER set m{e} m{f}", "SINTER set set-few",
            "SINTERCARD 2 set set-few", "SINTERCARD 2 set set LIMIT 10", "SDIFF set-few set",
            "SINTERSTORE result set set-few", "SDIFFSTORE result set-few set"),
    *_cases("SMEMBERS set", "SINTERCARD 2 set set", "SDIFF set set-few", "SUNION set set-few",
            "SUNIONSTORE result set set-few", "SORT_RO set ALPHA LIMIT 0 10", whole=True),
    *_of_any_type("set"),
    Case("SADD set new{n}"),
    *_cases("SREM set new{n}", "SMOVE set moved new{n}", "SPOP set", before="SADD set new{n}"),
    Case("SPOP set 5", "SADD set a{n} b{n} c{n} d{n} e{n}"),
], lambda elements: [*_chunks(["SADD", "set"], elements, _member),
                     *_chunks(["SADD", "set-few"], _few(elements), _member)],
    _remover(["SREM", "set"]), key="set")


def _build_sorted_sets(elements: range) -> Iterator[Command]:
    for key, members in [("zset", elements), ("zset-few", _few(elements))]:
        yield from _chunks(["ZADD", key], members, lambda element: [element, f"m{element}"])
    yield from _chunks(["ZADD", "names"], elements, lambda element: [0, f"m{element}"])


_SORTED_SET = Group([
    *_cases("ZSCAN zset 0", "ZSCAN zset 0 MATCH *absent", varies=True),
    *_cases("ZRANDMEMBER zset", "ZRANDMEMBER zset 10 WITHSCORES", "ZCARD zset", "ZSCORE zset m{e}",
            "ZMSCORE zset m{e} m{f}", "ZRANK zset m{e}", "ZREVRANK zset m{e}",
            "ZCOUNT zset {e} +inf", "ZLEXCOUNT names [m{e} +", "ZRANGE zset 0 9",
            "ZRANGE zset {r} {s} WITHSCORES", "ZREVRANGE zset 0 9", "ZRANGEBYSCORE zset {e} {f}",
            "ZRANGEBYSCORE zset -inf +inf LIMIT {r} 10", "ZREVRANGEBYSCORE zset {f} {e}",
            "ZRANGEBYLEX names [m{e} [m{f}", "ZREVRANGEBYLEX names + - LIMIT 0 10",
            "ZRANGESTORE result zset {r} {s}", "ZINTER 2 zset zset-few",
            "ZINTERCARD 2 zset zset-few", "ZINTERCARD 2 zset names LIMIT 10",
            "ZINTERSTORE result 2 zset zset-few", "ZDIFF 2 zset-few zset",
            "ZDIFFSTORE result 2 zset-few zset"),
    *_cases("ZRANGE zset 0 -1", "ZUNION 2 zset zset-few", "ZUNIONSTORE result 2 zset names",
            "ZINTERSTORE result 2 zset names", whole=True),
    *_of_any_type("zset"),
    *_cases("ZADD zset {f}.{n} m{e}", "ZINCRBY zset 20 m{e}", "ZADD zset {e} new{n}"),
    *_cases("ZREM zset new{n}", "ZREMRANGEBYSCORE zset {e}.{n}1 {e}.{n}1",
            "ZREMRANGEBYRANK zset {r} {r}", before="ZADD zset {e}.{n}1 new{n}"),
    Case("ZREMRANGEBYLEX names [m{e}-{n} [m{e}-{n}", "ZADD names 0 m{e}-{n}"),
    *_cases("ZPOPMIN zset", "BZPOPMIN zset 1", "ZMPOP 1 zset MIN", "BZMPOP 1 1 zset MIN",
            before="ZADD zset 1{n} new{n}"),
    *_cases("ZPOPMAX zset", "BZPOPMAX zset 1", before="ZADD zset -{n} new{n}"),
    Case("ZADD awaited-zset 1 {n}"),
], _build_sorted_sets, _remover(["ZREM", "zset"], ["ZREM", "names"]), key="zset")


def _place(element: int) -> list[Argument]:
    """On a grid of about 100 m that is 20 wide. The middle element is near 10.01, 50."""
    return [f"{10 + element % 20 / 1000:.3f}", f"{(element - 500_000) // 20 / 1000 + 50:.3f}",
            f"m{element}"]


_GEO = Group(_cases(
    "GEOPOS places m{e}", "GEOHASH places m{e}", "GEODIST places m{e} m{f}",
    "GEOSEARCH places FROMMEMBER m{e} BYRADIUS 200 m ASC",
    "GEOSEARCH places FROMLONLAT 10.01 50 BYBOX 300 300 m WITHCOORD",
    "GEOSEARCH places FROMMEMBER m{e} BYRADIUS 500 km COUNT 10 ANY",
    "GEORADIUS places 10.01 50 200 m", "GEORADIUS_RO places 10.01 50 200 m",
    "GEORADIUSBYMEMBER places m{e} 200 m", "GEORADIUSBYMEMBER_RO places m{e} 200 m",
    "GEOSEARCHSTORE result places FROMMEMBER m{e} BYRADIUS 200 m",
    "GEOADD places 10.0{n} 50.0{n} m{e}",
), lambda elements: _chunks(["GEOADD", "places"], elements, _place), _remover(["ZREM", "places"]))


def _build_stream(elements: range) -> Iterator[Command]:
    """Every entry is pending with one consumer."""
    for element in elements:
        yield ["XADD", "stream", element, "field", "value"]
    yield ["XGROUP", "CREATE", "stream", "group", "$"]
    for claim in _chunks(["XCLAIM", "stream", "group", "first", 0], elements, lambda each: [each]):
        yield [*claim, "FORCE", "JUSTID"]


_ENTRY = "XADD stream 1{n} field value"
_READ = "XREADGROUP GROUP group second COUNT 1 STREAMS stream >"
_STREAM = Group([
    *_cases("XLEN stream", "XRANGE stream - + COUNT 10", "XRANGE stream {e} {f}",
            "XREVRANGE stream + - COUNT 10", "XREAD COUNT 10 STREAMS stream 0",
            "XREAD STREAMS stream $", "XPENDING stream group", "XPENDING stream group - + 10",
            "XPENDING stream group - + 10 absent",
            "XREADGROUP GROUP group first COUNT 10 STREAMS stream 0"),
    *_cases("XINFO STREAM stream", "XINFO STREAM stream FULL", "XINFO GROUPS stream",
            "XINFO CONSUMERS stream group", varies=True),
    *_cases("XRANGE stream - +", "XPENDING stream group IDLE 9000000 - + 10", whole=True),
    *_of_any_type("stream"),
    *_cases("XCLAIM stream group first 0 {e}", "XAUTOCLAIM stream group first 0 0 COUNT 10",
            "XGROUP CREATE stream new{n} 0 ; XGROUP DESTROY stream new{n}",
            "XGROUP CREATECONSUMER stream group new{n} ; XGROUP DELCONSUMER stream group new{n}"),
    *_cases(_READ, "XDEL stream 1{n}", before=_ENTRY),
    Case("XACK stream group {e}", "XCLAIM stream group first 0 {e} FORCE JUSTID"),
    *_cases(_ENTRY, "XADD stream MAXLEN ~ {size} 1{n} field value",
            f"{_ENTRY} ; XTRIM stream MAXLEN {{size}}", "XSETID stream 1{n}",
            "XGROUP SETID stream group {e}", "XADD awaited-stream {n} field value"),
], _build_stream,
    _remover(["XACK", "stream", "group"], ["XDEL", "stream"], words=lambda element: [element]),
    key="stream")

_SESSION = Group([
    *_cases("PUBLISH channel x", "SPUBLISH channel x", "PUBSUB NUMSUB channel", "PUBSUB NUMPAT",
            "PUBSUB SHARDNUMSUB channel", "SUBSCRIBE new{n} ; UNSUBSCRIBE new{n}",
            "PSUBSCRIBE new{n}* ; PUNSUBSCRIBE new{n}*", "SSUBSCRIBE new{n} ; SUNSUBSCRIBE new{n}",
            "PUBSUB CHANNELS absent*", "PUBSUB SHARDCHANNELS absent*",
            "MULTI ; INCR counter ; EXEC", "MULTI ; DISCARD", "WATCH counter ; UNWATCH",
            f'EVAL "{SCRIPT}" 1 counter', f'EVAL_RO "{SCRIPT}" 1 counter',
            "EVALSHA {sha} 1 counter", "EVALSHA_RO {sha} 1 counter", "FCALL count 1 counter",
            "FCALL_RO count 1 counter",
            f"FUNCTION LOAD '{_LIBRARY.replace('{name}', 'new{n}')}' ; FUNCTION DELETE new{{n}}"),
    Case("FLUSHALL", "SET new{n} x", whole=True),
], lambda elements: [["SCRIPT", "LOAD", SCRIPT],
                     ["FUNCTION", "LOAD", _LIBRARY.format(name="count")]])

GROUPS = {"keys": _KEYS, "string": _STRING, "hyperloglog": _HYPERLOGLOG, "hash": _HASH,
          "list": _LIST, "set": _SET, "sorted-set": _SORTED_SET, "geo": _GEO, "stream": _STREAM,
          "session": _SESSION}
