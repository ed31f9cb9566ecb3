"""Elements of sizes around the bounds of a piece, in every type that stores them in pieces."""

import random
import subprocess

import pytest

from harness import BUILD, Pair, wait_until
from harness.replication import export, follow, in_step

PIECE = 65_536
# A hash keeps a value whole up to PIECE - 32. A score adds 8 bytes to a member, and the head of a
# stream's entry about 10.
SIZES = [3, 2000, PIECE - 32, PIECE - 31, *range(PIECE - 11, PIECE - 6), PIECE - 1, PIECE,
         PIECE + 1, 2 * PIECE, 2 * PIECE + 1, 1_200_000]
KEYS = ["hash", "list", "zset", "stream"]


def element(size, seed=0):
    return random.Random(size + seed).randbytes(size)


def fill(run):
    for number, size in enumerate(SIZES, 1):
        run("HSET", "hash", size, element(size))
        run("RPUSH", "list", element(size))
        run("ZADD", "zset", number % 2, element(size))
        run("XADD", "stream", f"{number}-1", "f", element(size))


def test_they_survive_a_kill_a_copy_and_a_dump(pair):
    fill(pair)
    pair.restart(kill=True)
    for key in KEYS:
        pair("COPY", key, f"copy:{key}")
        pair("RESTORE", f"ours:{key}", 0, pair.larder("DUMP", key))
        pair("RESTORE", f"theirs:{key}", 0, pair.redis("DUMP", key))
        pair("DEL", key)
    pair.restart()
    pair.compare_keyspace()


@pytest.mark.parametrize("file_format", ["rdb", "jsonl", "resp", "proto"])
def test_they_survive_an_export_and_an_import(pair, larder, redis, file_format):
    fill(pair)
    larder.stop()
    dump = BUILD / "larder-dump"
    data = subprocess.check_output([dump, "export", "--dir", larder.dir, "--format", file_format,
                                    "--output", "-"])
    larder.dir.rename(larder.folder / "exported")
    subprocess.run([dump, "import", "--dir", larder.dir, "--input", "-"], input=data, check=True)
    Pair(larder.start(), redis).compare_keyspace()


def test_a_replica_gets_them_by_full_sync_and_by_stream(larder, client, start_verified_larder):
    replica = start_verified_larder()
    fill(client)
    follow(replica, larder)
    client("RENAME", "stream", "earlier")
    client("LPOP", "list", 5)
    client("HDEL", "hash", 2 * PIECE)
    fill(client)
    in_step(larder, replica)
    larder.stop()
    replica.stop()
    assert export(replica) == export(larder)


@pytest.mark.parametrize("listpack_value", [64, 10_000_000])
def test_every_reader_of_a_hash_agrees_with_redis(pair, listpack_value):
    pair("CONFIG", "SET", "hash-max-listpack-value", listpack_value)
    for size in SIZES:
        pair("HSET", "hash", size, element(size))
        pair("HSET", "one", "f", element(size))
        pair.script(f"""
            HGET hash {size}
            HSTRLEN hash {size}
            HEXISTS hash {size}
            HSETNX hash {size} x
            HINCRBY hash {size} 1
            HINCRBYFLOAT hash {size} 1
            HRANDFIELD one -2 WITHVALUES
            HRANDFIELD one 1 WITHVALUES
            HRANDFIELD one
            HSCAN one 0
            """)
    pair("SADD", "names", "hash")
    pair("SORT", "names", "BY", "nosort", "GET", f"*->{2 * PIECE}")
    pair("HMGET", "hash", *SIZES, "missing")
    for command in ("HKEYS", "HVALS", "HGETALL"):
        pair(command, "hash")
    if listpack_value > max(SIZES):
        assert pair.larder("HVALS", "hash") == [element(size) for size in SIZES]


def test_a_field_keeps_its_value_as_its_expiry_changes_and_then_goes(client):
    fields = ["FIELDS", len(SIZES), *SIZES]
    values = [element(size) for size in SIZES]
    client("HSET", "hash", "stays", "", *(word for both in zip(SIZES, values) for word in both))
    assert client("HEXPIRE", "hash", 1000, *fields) == [1] * len(SIZES)
    assert client("HPERSIST", "hash", *fields) == [1] * len(SIZES)
    assert client("HGETEX", "hash", "EX", 1000, *fields) == values
    assert client("HGETDEL", "hash", "FIELDS", 1, 2 * PIECE) == [element(2 * PIECE)]
    client("HPEXPIRE", "hash", 1, *fields)
    wait_until(lambda: int(client.info("stats")["expired_subkeys"]) == len(SIZES) - 1, "expiry")
    assert client("HKEYS", "hash") == [b"stays"]


def changes(rng):
    value = element(rng.choice(SIZES[:-1]), rng.randrange(2))
    field, index, entry = rng.randrange(6), rng.randint(-3, 3), rng.randrange(200)
    ends = rng.choice(["LEFT", "RIGHT"]), rng.choice(["LEFT", "RIGHT"])
    return rng.choice([
        *[("HSET", "hash", field, value), ("RPUSH", "list", value, value),
          ("ZADD", "zset", index, value), ("XADD", "stream", "1-*", "f", value)] * 4,
        ("HDEL", "hash", field), ("HGET", "hash", field),
        ("LSET", "list", index, value), ("LINDEX", "list", index), ("LREM", "list", index, value),
        ("LINSERT", "list", "BEFORE", value, value[::-1]), ("LPOS", "list", value),
        ("LPOP", "list", field), ("LTRIM", "list", field, -2),
        ("LMOVE", "list", rng.choice(["list", "other"]), *ends), ("LMOVE", "other", "list", *ends),
        ("ZREM", "zset", value), ("ZRANK", "zset", value), ("ZPOPMIN", "zset"),
        ("ZREMRANGEBYRANK", "zset", 1, field), ("ZUNIONSTORE", "union", 1, "zset"),
        ("XDEL", "stream", f"1-{entry}"), ("XTRIM", "stream", "MAXLEN", 3 * field),
        ("XREVRANGE", "stream", "+", "-", "COUNT", 2)])


def test_random_changes_agree_with_redis_and_leave_no_piece_behind(pair):
    rng = random.Random(1)
    for _ in range(200):
        pair(*changes(rng))
        pair.pipeline([("MULTI",), changes(rng), changes(rng), changes(rng), ("EXEC",)])
    pair.compare_keyspace()


def test_commands_that_need_no_value_take_no_memory_for_one(larder, client):
    value = element(24 << 20)
    client("HSET", "hash", "a", value, "b", value)
    client("RPUSH", "list", value, "b", "c")
    # The first start recovers the log.
    larder.restart()
    larder.restart()
    client, before = larder.connect(), larder.peak_memory()
    assert client.pipeline([
        ("HSTRLEN", "hash", "a"), ("HEXISTS", "hash", "a"), ("HSETNX", "hash", "a", ""),
        ("HEXPIRE", "hash", 100, "FIELDS", 1, "a"), ("HPERSIST", "hash", "FIELDS", 1, "a"),
        ("HTTL", "hash", "FIELDS", 1, "a"), ("HDEL", "hash", "b"), ("HKEYS", "hash"),
        ("HRANDFIELD", "hash"), ("HSCAN", "hash", 0, "NOVALUES"), ("HSET", "hash", "a", ""),
        ("LTRIM", "list", 1, -1),
    ]) == [len(value), 1, 0, [1], [1], [-1], 1, [b"a"], b"a", [b"0", [b"a"]], 0, "OK"]
    assert larder.peak_memory() - before < len(value) / 2
