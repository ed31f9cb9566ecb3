"""DUMP, RESTORE and MIGRATE, within Larder and to and from Redis."""

import random
import socket

import pytest

from harness import Error, Pair, wait_until

FAR = 4_000_000_000_000


def fill(client):
    """A small and a large value of each type. Returns their keys."""
    noise = random.Random(1).randbytes
    commands = [("SET", "empty", ""), ("SET", "number", -12345), ("SET", b"\xff\r\n\0", "v")]
    for size in (3, 700):
        items = [f"item-{i}" for i in range(size)]
        pairs = [word for pair in enumerate(items) for word in pair]
        commands += [
            ("SET", f"text{size}", "abc" * size * size),
            ("SET", f"noise{size}", noise(size * 100)),
            ("RPUSH", f"list{size}", *pairs),
            ("SADD", f"set{size}", *items),
            ("SADD", f"integers{size}", *range(size)),
            ("HSET", f"hash{size}", *pairs),
            ("ZADD", f"zset{size}", *pairs, "-inf", "least"),
            *[("XADD", f"stream{size}", f"{i + 1}-1", "f", item) for i, item in enumerate(items)],
            ("XDEL", f"stream{size}", "2-1"),
            ("XGROUP", "CREATE", f"stream{size}", "g", 0),
            ("XREADGROUP", "GROUP", "g", "c", "COUNT", 2, "STREAMS", f"stream{size}", ">"),
        ]
    assert not [reply for reply in client.pipeline(commands) if isinstance(reply, Error)]
    return client("KEYS", "*")


def assert_alike(pair):
    pair.compare_keyspace()
    pair("XPENDING", "stream3", "g")
    pair("XINFO", "GROUPS", "stream700")


def seal(body, version=10):
    """A payload with a right checksum, whatever `body` is."""
    data = body + version.to_bytes(2, "little")
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x95AC9329AC4BC9B5 if crc & 1 else 0)
    return data + crc.to_bytes(8, "little")


def version_of(payload):
    return int.from_bytes(payload[-10:-8], "little")


def migrate(client, target, key, *options, db=0):
    return client("MIGRATE", "127.0.0.1", target.port, key, db, 60_000, *options)


@pytest.fixture(params=["to-redis", "from-redis"])
def ends(request, pair):
    """A client of the source, and the target server."""
    if request.param == "to-redis":
        return pair.larder, pair.redis_server
    return pair.redis, pair.larder_server


def test_every_type_is_restored_by_the_other_server(pair, ends):
    source, target = ends[0], ends[1].connect()
    for key in fill(source):
        assert target("RESTORE", key, 0, source("DUMP", key)) == "OK", key
    assert_alike(pair)


def test_every_type_migrates_to_the_other_server(pair, ends):
    source, target = ends
    assert migrate(source, target, "", "COPY", "KEYS", "missing", *fill(source)) == "OK"
    assert_alike(pair)


def test_restore_reads_its_options_as_redis_does(pair):
    good = seal(b"\0\1v")
    pair("DUMP", "k")
    for options in (["x"], ["IDLETIME"], ["IDLETIME", -1], ["IDLETIME", "x"], ["FREQ", 256],
                    ["FREQ", 1, "IDLETIME", 1], ["IDLETIME", 1, "FREQ", 1], ["FREQ", 255], []):
        pair("RESTORE", "k", 0, good, *options)
    for ttl in (-1, "x", FAR, 0, 1):
        pair("RESTORE", "k", ttl, good, "REPLACE", "ABSTTL")
        pair("PEXPIRETIME", "k")
    pair("RESTORE", "k", 100_000, good)
    assert 0 < pair.larder("PTTL", "k") <= 100_000


def test_restore_sets_the_idle_time(client):
    assert client("RESTORE", "k", FAR, seal(b"\0\1v"), "ABSTTL", "IDLETIME", 1000) == "OK"
    assert 1000 <= client("OBJECT", "IDLETIME", "k") < 2000


def test_a_bad_payload_leaves_the_old_value(client):
    client("SET", "k", "old")
    for payload in (b"", b"short", seal(b"\0\1v")[:-1] + b"?"):
        assert client("RESTORE", "k", 0, payload, "REPLACE") == Error(
            "ERR DUMP payload version or checksum are wrong")
    huge = b"\x81" + (1 << 60).to_bytes(8, "big")
    for body in (b"", b"\x63", b"\0\5v", b"\0" + huge, b"\1" + huge, b"\2\0", b"\2\2\1a\1a"):
        reply = client("RESTORE", "k", 0, seal(body), "REPLACE")
        assert reply == Error("ERR Bad data format"), body
    assert client("GET", "k") == b"old"


def test_a_mangled_payload_is_refused_or_gives_a_sound_value(client, redis):
    source = redis.connect()
    rng = random.Random(2)
    for key in sorted(key for key in fill(source) if key.endswith(b"3") and b"noise" not in key):
        body = source("DUMP", key)[:-10]
        for attempt in range(60):
            mangled = bytearray(body)
            mangled[rng.randrange(len(body))] = rng.randrange(256)
            reply = client("RESTORE", key + b"%d" % attempt, 0, seal(bytes(mangled)))
            assert reply in ("OK", Error("ERR Bad data format")), mangled


def test_restore_notifies_as_redis_does(pair):
    pair("CONFIG", "SET", "notify-keyspace-events", "EAn")
    listener = Pair(pair.larder_server, pair.redis_server)
    listener("PSUBSCRIBE", "__keyevent@0__:*")
    for ttl in (0, FAR, 1, 1):
        pair("RESTORE", "k", ttl, seal(b"\2\1\1a"), "REPLACE", "ABSTTL")
    pair("PUBLISH", "__keyevent@0__:end", "k")
    for event in (b"new", b"restore", b"new", b"restore", b"del", b"end"):
        assert listener.larder.read()[2] == listener.redis.read()[2] == b"__keyevent@0__:" + event


@pytest.mark.parametrize("size", [2, 700])
def test_only_a_field_that_expires_needs_the_newer_payload(pair, size):
    client = pair.larder
    client("HSET", "h", *range(2 * size))
    client("HPEXPIREAT", "h", FAR, "FIELDS", 1, 0)
    payload = client("DUMP", "h")
    assert version_of(payload) == 12
    assert client("RESTORE", "copy", 0, payload) == "OK"
    assert client("HPEXPIRETIME", "copy", "FIELDS", 2, 0, 2) == [FAR, -1]
    client("HPERSIST", "h", "FIELDS", 1, 0)
    assert pair.redis("RESTORE", "h", 0, client("DUMP", "h")) == "OK"


def test_fields_that_have_expired_are_not_restored(client):
    def payload(*fields):
        start = b"\x18" + (1000).to_bytes(8, "little") + bytes([len(fields)])
        return seal(start + b"".join(fields), 12)
    expired, lasting = b"\1\1a\1v", b"\0\1b\1v"
    assert client("RESTORE", "h", 0, payload(expired, lasting)) == "OK"
    assert client("HGETALL", "h") == [b"b", b"v"]
    assert client("RESTORE", "h", FAR, payload(expired), "REPLACE", "ABSTTL") == "OK"
    assert client("EXISTS", "h") == 0


def test_a_hash_whose_fields_have_all_expired_has_no_payload(client):
    client("HSET", "h", "f", "v")
    client("HPEXPIRE", "h", 20, "FIELDS", 1, "f")
    assert client("CLIENT", "PAUSE", 60_000, "WRITE") == "OK"  # keeps the field from being deleted
    wait_until(lambda: client("HLEN", "h") == 0)
    assert client("DUMP", "h") is None
    client("CLIENT", "UNPAUSE")


def test_a_value_beyond_the_memory_of_a_command_is_dumped_and_migrated(start_larder, redis):
    client = start_larder("--maxmemory", "64mb").connect()
    value = random.Random(3).randbytes(3 << 20)
    client("SET", "k", value)
    target = redis.connect()
    assert target("RESTORE", "copy", 0, client("DUMP", "k")) == "OK"
    assert migrate(client, redis, "k") == "OK"
    assert target("MGET", "k", "copy") == [value, value]


def test_migrate_moves_a_key_with_its_time_to_live(ends):
    source, target = ends
    source("SET", "k", "v", "EX", 1000)
    assert migrate(source, target, "k", db=3) == "OK"
    assert migrate(source, target, "k", db=3) == "NOKEY"
    assert 0 < target.connect(db=3)("TTL", "k") <= 1000


def test_migrate_keeps_only_the_keys_that_were_refused(ends):
    source, target = ends
    keys = range(600)
    source("MSET", *[word for key in keys for word in (key, "new")])
    target.connect()("MSET", 1, "old", 500, "old")
    assert migrate(source, target, "", "KEYS", *keys) == Error(
        "ERR Target instance replied with error: BUSYKEY Target key name already exists.")
    assert sorted(source("KEYS", "*")) == [b"1", b"500"]
    assert migrate(source, target, "", "REPLACE", "KEYS", *keys) == "OK"
    assert source("DBSIZE") == 0
    assert target.connect()("MGET", *keys) == [b"new"] * 600


def test_migrate_authenticates(ends):
    source, target = ends
    other = target.connect()
    other("CONFIG", "SET", "requirepass", "keys")
    source("MSET", "a", 1, "b", 2)
    assert "NOAUTH" in migrate(source, target, "a").text
    assert "WRONGPASS" in migrate(source, target, "a", "AUTH", "wrong").text
    assert migrate(source, target, "a", "AUTH", "keys") == "OK"
    assert migrate(source, target, "", "AUTH2", "default", "keys", "KEYS", "b") == "OK"
    assert other("MGET", "a", "b") == [b"1", b"2"]


def test_migrate_to_a_missing_database_writes_nothing(client, redis):
    client("SET", "k", "v")
    assert "DB index is out of range" in migrate(client, redis, "k", db=99).text
    assert (client("DBSIZE"), redis.connect()("DBSIZE")) == (1, 0)


def test_migrate_keeps_the_key_when_the_target_is_absent_or_silent(client):
    client("SET", "k", "v")
    with socket.socket() as target:
        target.bind(("127.0.0.1", 0))
        command = ("MIGRATE", *target.getsockname(), "k", 0, 50)
        assert client(*command) == Error("IOERR error or timeout connecting to the client")
        target.listen()
        assert client(*command) == Error("IOERR error or timeout reading to target instance")
    assert client("GET", "k") == b"v"


def test_migrate_reads_its_arguments_as_redis_does(pair):
    place = ("127.0.0.1", pair.redis_server.port)
    for rest in (["k", "x", 1], ["k", 0, "x"], ["k", 0, 1, "AUTH"], ["k", 0, 1, "AUTH2", "u"],
                 ["k", 0, 1, "KEYS", "a"], ["", 0, 1, "KEYS"], ["k", 0, 1, "x"], ["k", 0, -1]):
        pair("MIGRATE", *place, *rest)
    pair("COMMAND", "GETKEYS", "MIGRATE", *place, "", 0, 1, "AUTH", "keys", "KEYS", "a", "b")


def test_migrate_in_a_transaction_sends_what_the_transaction_wrote(client, redis):
    client.pipeline([("MULTI",), ("SET", "k", "v")])
    migrate(client, redis, "k")
    assert client("EXEC") == ["OK", "OK"]
    assert (client("GET", "k"), redis.connect()("GET", "k")) == (None, b"v")
