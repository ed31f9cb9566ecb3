"""Keyspace notifications."""

import shlex

import pytest

# Each line runs on these keys, and on no others.
KEYS = """
    MSET string 10 other 20
    SET volatile 1 EX 1000
    RPUSH list a b c
    RPUSH single a
    SADD set a b c
    SADD lone a
    HSET hash a 1 b 2
    ZADD zset 1 a 2 b 3 c
    GEOADD geo 13 38 a 15 37 b
    PFADD hll a
    XADD stream 1-1 f v
    XADD stream 2-1 f v
    XGROUP CREATE stream group 0
    XREADGROUP GROUP group reader COUNT 1 STREAMS stream >
"""

WRITES = {
    "strings": """
        SET new 1; SET list 1; SET string 1 EX 100; SET string 1 NX; SET new 1 GET; SETNX new 1
        SETEX new 100 1; PSETEX string 100000 1; GETSET string 1; GETDEL string; GETDEL new
        GETEX string EX 100; GETEX volatile PERSIST; GETEX string PERSIST; GETEX string PXAT 1
        MSET new 1 string 2; MSETNX new 1 newer 2; MSETNX new 1 string 2; APPEND string x
        APPEND new x; SETRANGE string 5 x; SETRANGE new 0 ''; INCR new; DECR string
        INCRBY string 2; DECRBY string 2; INCRBYFLOAT string 1.5; INCR list; SETBIT new 9 1
        SETBIT string 0 0; BITFIELD string SET u8 0 1 INCRBY u8 8 1; BITFIELD string GET u8 0
        BITOP AND new string other; BITOP OR string none; PFADD hll b; PFADD hll a; PFADD new
        PFMERGE new hll; PFCOUNT hll
    """,
    "keys": """
        DEL string none list; UNLINK hash; RENAME string new; RENAME string list
        RENAME string string; RENAMENX string new; RENAMENX string list; MOVE string 1
        COPY list new; COPY list string REPLACE; COPY list list DB 1; EXPIRE string 100
        PEXPIRE string -1; EXPIREAT string 99999999999; PEXPIREAT string 1; EXPIRE volatile 5 NX
        PERSIST volatile; PERSIST string; SORT list ALPHA STORE new; SORT none STORE string
        FLUSHDB; FLUSHALL; SWAPDB 0 1
    """,
    "lists": """
        LPUSH new a b; RPUSH list a; LPUSHX list a; RPUSHX new a; LPOP list; RPOP list 3
        LPOP list 0; LINSERT list BEFORE b x; LINSERT list AFTER none x; LSET list 0 x
        LREM list 0 a; LREM single 0 a; LREM list 0 none; LTRIM list 0 1; LTRIM list 0 -1
        LTRIM list 5 1; RPOPLPUSH single new; RPOPLPUSH single single; LMOVE list single LEFT RIGHT
        BLPOP none single 1; BRPOP list 1; BRPOPLPUSH list new 1; BLMOVE single list RIGHT LEFT 1
        LMPOP 2 none list LEFT COUNT 5; BLMPOP 1 1 list RIGHT
    """,
    "hashes": """
        HSET new a 1; HSET hash a 1; HMSET hash c 3; HSETNX hash a 1; HSETNX hash c 1; HDEL hash a
        HDEL hash a b; HDEL hash none; HINCRBY hash a 1; HINCRBY new a 1; HINCRBYFLOAT hash a 0.5
    """,
    "sets": """
        SADD new a; SADD set a; SADD set d; SREM set a; SREM lone a; SREM set none; SPOP lone
        SPOP set 2; SPOP set 5; SPOP set 0; SMOVE set new a; SMOVE lone set a; SMOVE set set a
        SINTERSTORE new set lone; SINTERSTORE string set none; SUNIONSTORE set set lone
        SDIFFSTORE new set lone; SDIFFSTORE new lone set
    """,
    "sorted sets": """
        ZADD new 1 a; ZADD zset 1 a; ZADD zset 5 a; ZADD zset INCR 1 a; ZADD new XX 1 a
        ZINCRBY zset 1 a; ZINCRBY zset 0 a; ZREM zset a; ZREM zset a b c; ZREM zset none
        ZREMRANGEBYRANK zset 0 0; ZREMRANGEBYSCORE zset -inf +inf; ZREMRANGEBYLEX zset - +
        ZREMRANGEBYSCORE zset 8 9; ZPOPMIN zset; ZPOPMAX zset 5; BZPOPMIN zset 1; BZPOPMAX zset 1
        ZMPOP 1 zset MIN COUNT 3; BZMPOP 1 1 zset MAX; ZUNIONSTORE new 2 zset set
        ZINTERSTORE zset 2 zset set; ZDIFFSTORE string 2 zset set; ZDIFFSTORE new 1 zset
        ZRANGESTORE new zset 0 1; ZRANGESTORE string zset 8 9; GEOADD geo 1 1 c
        GEOSEARCHSTORE new geo FROMMEMBER a BYRADIUS 500 km; GEORADIUS geo 13 38 1 km STORE new
        GEORADIUSBYMEMBER geo a 1 km STOREDIST new; GEORADIUS geo 0 0 1 km STORE string
    """,
    "streams": """
        XADD new 1-1 f v; XADD stream MAXLEN 1 3-1 f v; XADD new NOMKSTREAM * f v; XDEL stream 1-1
        XDEL stream 9-9; XTRIM stream MAXLEN 0; XTRIM stream MAXLEN 9; XSETID stream 9-9
        XGROUP CREATE new group $ MKSTREAM; XGROUP SETID stream group 0; XGROUP DESTROY stream group
        XGROUP CREATECONSUMER stream group fresh; XGROUP DELCONSUMER stream group reader
        XREADGROUP GROUP group fresh STREAMS stream >; XACK stream group 1-1
        XCLAIM stream group fresh 0 1-1 JUSTID; XAUTOCLAIM stream group fresh 0 0 JUSTID
    """,
    "reads": """
        GET none; MGET string none; EXISTS none; TYPE none; TTL none; LRANGE none 0 -1; HGET none a
        SMEMBERS none; ZSCORE none a; XLEN none
    """,
}


def commands_in(text):
    return [shlex.split(part) for line in text.splitlines() for part in line.split(";")
            if part.strip()]


class Listener:
    """Hears every notification of a server."""

    def __init__(self, server, classes):
        self.client, self._subscriber = server.connect(), server.connect()
        assert self.client("CONFIG", "SET", "notify-keyspace-events", classes) == "OK"
        self._subscriber("PSUBSCRIBE", "*")

    def read(self):
        return tuple(self._subscriber.read()[2:])

    def hear(self, *commands):
        self.client.pipeline([*commands, ("PUBLISH", "end", "")])
        return list(iter(self.read, (b"end", b"")))


@pytest.mark.parametrize("family", WRITES)
def test_each_command_notifies_as_in_redis(larder, redis, family):
    # Only reads report misses: see docs/differences.md.
    classes = "Em" if family == "reads" else "EAn"
    listeners = [Listener(server, classes) for server in (larder, redis)]
    differences = {}
    for command in commands_in(WRITES[family]):
        for listener in listeners:
            listener.hear(("FLUSHALL",), *commands_in(KEYS))
        ours, theirs = (listener.hear(command) for listener in listeners)
        if ours != theirs:
            differences[" ".join(command)] = f"Larder: {ours}, Redis: {theirs}"
    assert not differences, "\n".join(map(": ".join, differences.items()))


@pytest.mark.parametrize("classes", ["", "A", "KE", "K$", "El", "KEg", "KEA"])
def test_the_setting_chooses_channels_and_classes(larder, redis, classes):
    commands = commands_in("SELECT 3; SET k 1; LPUSH l a; DEL k; MULTI; INCR l; INCR n; EXEC")
    ours, theirs = (Listener(server, classes).hear(*commands) for server in (larder, redis))
    assert ours == theirs


def test_a_key_that_nobody_reads_is_reported_when_it_expires(larder):
    listener = Listener(larder, "Ex")
    listener.client("SET", "k", 1, "PX", 1)
    assert listener.read() == (b"__keyevent@0__:expired", b"k")


def test_a_field_that_nobody_reads_is_reported_when_it_expires(larder):
    listener = Listener(larder, "Khg")
    listener.client.pipeline([("HSET", "h", "f", 1), ("HPEXPIRE", "h", 20, "FIELDS", 1, "f")])
    assert [listener.read()[1] for _ in range(4)] == [b"hset", b"hexpire", b"hexpired", b"del"]


def test_a_write_that_was_notified_survives_a_kill(larder):
    listener = Listener(larder, "E$")
    listener.client.send("SET", "k", 1)
    assert listener.read() == (b"__keyevent@0__:set", b"k")
    larder.restart(kill=True)
    assert larder.connect()("GET", "k") == b"1"
