"""Hashes, sets and sorted sets whose fields are in memory in order."""

import random

import pytest

from harness import wait_until
from harness.replication import follow

MEMBERS = [b"member %030d" % i for i in range(1500)]


def figure(client, name):
    return int(client.info("storage")[name])


def warm(client, *command):
    """Repeats a read until a hot range answers it."""
    def is_hit():
        hits = figure(client, "hot_range_hits")
        client(*command)
        return figure(client, "hot_range_hits") > hits
    wait_until(is_hit, "a hot range")


def test_hot_values_agree_with_redis_through_changes_and_transactions(pair, client):
    rng = random.Random(1)
    # "ordered" stays a listpack in Redis, and is too large to be packed.
    sizes = {"ordered": 110, "table": 1500}
    for key, size in sizes.items():
        pair("HSET", key, *(word for name in MEMBERS[:size] for word in (name, "v")))
        pair("SADD", f"{key} set", *MEMBERS[:size])
        warm(client, "HGETALL", key)
        warm(client, "SMEMBERS", f"{key} set")

    def command():
        key = rng.choice(["ordered", "ordered", "table"])
        sets = rng.sample(["ordered set", "table set"], 2)
        some = rng.choices(MEMBERS[:sizes[key] + 10], k=3)
        return rng.choice([
            ("HSET", key, some[0], "x" * rng.randrange(40)), ("HDEL", key, some[0]),
            ("HINCRBY", key, "count", 1), ("HMGET", key, *some), ("HGETALL", key),
            ("SADD", f"{key} set", *some), ("SREM", f"{key} set", *some),
            ("SMISMEMBER", f"{key} set", *some), ("SMEMBERS", f"{key} set"),
            (rng.choice(["SINTER", "SDIFF", "SUNION"]), *sets),
        ])

    for _ in range(20):
        pair.pipeline([command() for _ in range(4)])
        pair.pipeline([("MULTI",), *(command() for _ in range(6)), ("EXEC",)])
    assert figure(client, "hot_ranges") == 4
    pair.restart(kill=True)
    pair.compare_keyspace()


@pytest.mark.parametrize("hot_cache_size", [0, 1], ids=["hot", "in-store"])
def test_many_pops_take_each_member_once(start_verified_larder, hot_cache_size):
    client = start_verified_larder("--hot-cache-size", hot_cache_size).connect()
    client("SADD", "s", *MEMBERS)
    popped = []
    for count in [16, 1, 100, 3, 300, 17, 200, 200, 200, 100]:
        popped += client("SPOP", "s", count)
    assert figure(client, "hot_ranges") == 1 - hot_cache_size
    assert len(popped) == 1137
    assert sorted(popped + client("SMEMBERS", "s")) == MEMBERS


def test_a_growing_set_stops_asking_the_store_and_its_range_goes_with_it(client):
    client.pipeline([("SADD", "s", member) for member in MEMBERS])
    assert figure(client, "hot_range_hits") > 1000
    assert figure(client, "hot_range_bytes") > sum(map(len, MEMBERS))
    client("RENAME", "s", "t")
    assert client("SMISMEMBER", "t", MEMBERS[0], "other") == [1, 0]
    client("DEL", "t")
    assert (figure(client, "hot_ranges"), figure(client, "hot_range_bytes")) == (0, 0)


def test_a_value_that_is_read_once_or_by_field_gets_no_range(client):
    client("HSET", "h", *(word for name in MEMBERS for word in (name, "v")))
    client("SADD", "s", *MEMBERS)
    client.pipeline([("HGET", "h", name) for name in MEMBERS])
    assert len(client("HGETALL", "h")) == 2 * len(MEMBERS)
    assert sorted(client.scan("SSCAN", "s", options=("COUNT", 50))) == MEMBERS
    assert figure(client, "hot_ranges") == 0


def test_a_commit_that_goes_past_the_cache_is_seen(start_verified_larder):
    client = start_verified_larder("--maxmemory", "64mb").connect()
    client("SADD", "s", *MEMBERS)
    warm(client, "SMEMBERS", "s")
    more = [b"%01000d" % i for i in range(1500)]
    client("SADD", "s", *more)
    assert sorted(client("SMEMBERS", "s")) == more + MEMBERS


def test_a_replicas_ranges_follow_its_primary(start_verified_larder):
    primary, replica = start_verified_larder(), start_verified_larder()
    follow(replica, primary)
    writer, reader = primary.connect(), replica.connect()
    writer("SADD", "s", *MEMBERS)
    writer("ZADD", "z", *(word for name in MEMBERS for word in (1, name)))
    assert writer("WAIT", 1, 0) == 1
    warm(reader, "SMEMBERS", "s")
    warm(reader, "ZSCAN", "z", 0, "COUNT", 2000)
    writer.pipeline([("SPOP", "s", 100), ("SADD", "s", "new"), ("ZPOPMIN", "z", 100),
                     ("ZADD", "z", 2, MEMBERS[-1]), ("WAIT", 1, 0)])
    for command in [("SMEMBERS", "s"), ("ZSCAN", "z", 0, "COUNT", 2000)]:
        assert reader(*command) == writer(*command)
    assert figure(reader, "hot_ranges") == 2
    writer("FLUSHALL")
    wait_until(lambda: figure(reader, "hot_ranges") == 0, "the reclaim")


def test_ranges_take_their_memory_from_the_hot_cache(start_larder):
    client = start_larder("--hot-cache-size", "2mb").connect()
    capacity = figure(client, "hot_cache_capacity")
    for key in range(16):
        client("SADD", key, *MEMBERS)
        client.pipeline([("SINTERCARD", 1, key)] * 3)
    assert 0 < figure(client, "hot_range_bytes") <= capacity // 2
    wait_until(lambda: int(client.info("memory")["mem_hot_cache"]) <= capacity
               == figure(client, "hot_cache_capacity"), "the balancer")
    client("CONFIG", "SET", "hot-cache-size", "64kb")
    assert figure(client, "hot_range_bytes") == 0
