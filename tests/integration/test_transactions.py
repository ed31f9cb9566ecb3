"""MULTI, EXEC and WATCH."""

from concurrent.futures import ThreadPoolExecutor
import random

import pytest

from harness import NULL_ARRAY, Pair, wait_until


def test_queueing_and_errors_match_redis(each_pair):
    each_pair.script("""
        EXEC
        DISCARD
        MULTI
        EXEC
        MULTI
        MULTI
        WATCH k
        SET k text
        INCR k
        SELECT 1
        SET k other
        EXEC
        GET k
        MULTI
        SET k spoilt
        NOSUCH
        EXEC
        MULTI
        SET k spoilt
        GET
        EXEC
        MULTI
        SET k dropped
        DISCARD
        MULTI
        SET k dropped
        EXEC now
        GET k
        MULTI
        BLPOP nothing 0
        UNWATCH
        EXEC
        MULTI
        SET k dropped
        RESET
        EXEC
    """)
    each_pair.compare_keyspace()


@pytest.mark.parametrize("size", [3, 600], ids=["packed", "large"])
def test_range_reads_see_the_transactions_own_writes(pair, size):
    members = [f"member-{i:04}" for i in range(size)]
    pairs = [word for i, member in enumerate(members) for word in (i, member)]
    fill = [("RPUSH", "list", *members), ("SADD", "set", *members), ("HSET", "hash", *pairs),
            ("ZADD", "zset", *pairs), ("XADD", "stream", "1-1", *pairs), ("SET", "gone", 1)]
    change = [("LPOP", "list"), ("RPUSH", "list", "new"), ("SREM", "set", members[1]),
              ("HDEL", "hash", 1), ("HSET", "hash", "new", 1), ("ZADD", "zset", 1.5, "new"),
              ("ZREM", "zset", members[0]), ("XADD", "stream", "2-*", "f", "v"), ("DEL", "gone")]
    read = [("LRANGE", "list", 0, -1), ("SMEMBERS", "set"), ("HGETALL", "hash"),
            ("ZRANGE", "zset", 0, -1), ("ZRANK", "zset", "new"), ("XRANGE", "stream", "-", "+"),
            ("KEYS", "*"), ("DBSIZE",)]
    pair.pipeline(fill)
    pair.pipeline([("MULTI",), *change, *read, ("FLUSHDB",), *read, *fill, *change, *read,
                   ("SWAPDB", 0, 1), *read, ("EXEC",)])
    pair.compare_keyspace()


@pytest.mark.parametrize("watched", ["k", "absent", "elsewhere"])
def test_what_touches_a_watched_key_matches_redis(pair, larder, redis, watched):
    other = Pair(larder, redis)
    for interference in [
            "GET {}", "SET {} 1", "SETNX {} 1", "DEL {}", "EXPIRE {} 1000", "PERSIST {}",
            "SET {0} 2\nDEL {0}", "RENAME {} moved", "MOVE {} 2", "LPUSH {} x", "FLUSHDB",
            "FLUSHALL", "SWAPDB 0 1", "SWAPDB 1 2", "SWAPDB 0 1\nSWAPDB 0 1", "SELECT 1\nFLUSHDB",
            "SELECT 1\nSET {} 1"]:
        other.script("FLUSHALL\nSELECT 1\nSET elsewhere 1\nSELECT 0\nSET k 1")
        pair("WATCH", watched)
        other.script(interference.format(watched))
        outcomes = [each.pipeline([("MULTI",), ("EXEC",)])[1] for each in (pair.larder, pair.redis)]
        assert outcomes[0] == outcomes[1], interference


def test_a_watched_key_that_expires_aborts_exec(client):
    def watch_in_time():
        replies = client.pipeline(
            [("UNWATCH",), ("SET", "k", 1, "PX", 50), ("WATCH", "k"), ("EXISTS", "k")])
        return replies[-1]
    wait_until(watch_in_time)
    wait_until(lambda: client("DBSIZE") == 0)
    assert client.pipeline([("MULTI",), ("EXEC",)])[1] == NULL_ARRAY


def test_a_key_that_had_expired_before_watch_does_not_abort_exec(client):
    client.pipeline([("MULTI",), ("SET", "k", 1, "PX", 1), ("CLIENT", "PAUSE", 600000, "WRITE"),
                     ("EXEC",)])
    wait_until(lambda: client("EXISTS", "k") == 0)
    client.pipeline([("WATCH", "k"), ("CLIENT", "UNPAUSE")])
    wait_until(lambda: client("DBSIZE") == 0)
    assert client.pipeline([("MULTI",), ("EXEC",)])[1] == []


@pytest.mark.concurrent
def test_transfers_on_several_loops_keep_the_total(start_larder):
    server = start_larder("--threads", 3)
    accounts = ["a", "b", "c", "d"]
    server.connect().pipeline(("SET", account, 100) for account in accounts)

    def transfer(seed):
        client, choose = server.connect(), random.Random(seed)
        for _ in range(150):
            source, target = choose.sample(accounts, 2)
            _, (had, has) = client.pipeline([("WATCH", source, target), ("MGET", source, target)])
            client.pipeline([("MULTI",), ("SET", source, int(had) - 7),
                             ("SET", target, int(has) + 7), ("EXEC",)])
            seen = client.pipeline([("MULTI",), *(("GET", each) for each in accounts), ("EXEC",)])
            assert sum(map(int, seen[-1])) == 400
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(transfer, range(4)))
    balances = server.connect()("MGET", *accounts)
    server.restart(kill=True)
    assert server.connect()("MGET", *accounts) == balances


@pytest.mark.concurrent
def test_no_loop_sees_the_middle_of_a_transaction(start_larder):
    server = start_larder("--threads", 2)
    writer, reader = server.connect(), server.connect()
    writer("SET", "n", 0)
    up_and_down = [("MULTI",), ("INCR", "n"), ("SET", "temporary", 1), ("CLIENT", "ID"),
                   ("DEL", "temporary"), ("DECR", "n"), ("EXEC",)]
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(writer.pipeline, up_and_down * 300)
        while not writing.done():
            assert reader.pipeline([("GET", "n"), ("KEYS", "*"), ("DBSIZE",)]) == [b"0", [b"n"], 1]
    assert writing.result()[-1][0] == 1
