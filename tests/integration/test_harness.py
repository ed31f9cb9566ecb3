"""The harness must notice what differs, or no other test means anything. Redis plays both parts."""

import pytest

from harness import NULL, NULL_ARRAY, PROFILES, Double, Error, Map, Pair, Push, Set, Verbatim
from harness.differential import run as run_differential


@pytest.fixture
def twins(start_redis):
    return Pair(start_redis("--appendonly", "yes"), start_redis())


def test_the_client_keeps_reply_types_apart(redis):
    client = redis.connect()
    assert client.pipeline([("PING",), ("ECHO", "PONG"), ("GET", "k"), ("LPOP", "k", 1)]) == [
        "PONG", b"PONG", None, NULL_ARRAY]
    assert client("GET") == Error("ERR wrong number of arguments for 'get' command")
    client = redis.connect(protocol=3)
    client("ZADD", "z", 1.5, "m")
    assert client("GET", "k") is NULL
    assert client("ZSCORE", "z", "m").text == b"1.5"
    commands = [("HGETALL", "k"), ("SMEMBERS", "k"), ("ZSCORE", "z", "m"), ("INFO",),
                ("SUBSCRIBE", "c")]
    assert list(map(type, client.pipeline(commands))) == [Map, Set, Double, Verbatim, Push]


def test_a_pair_allows_for_hash_table_order_also_in_a_transaction(twins):
    twins("HSET", "h", *range(2000))
    twins("SADD", "s", *(f"m{i}" for i in range(200)))
    twins.script("""
        HGETALL h
        MULTI
        SMEMBERS s
        EXEC
        HELLO 3
        HGETALL h
    """)
    twins.compare_keyspace()


@pytest.mark.parametrize("ours, theirs", [
    ("SET k 1", "SET k 2"),
    ("SET k 1", "SET k 1 EX 100"),
    ("SET k 1 EX 200", "SET k 1 EX 100"),
    ("SADD k a", "RPUSH k a"),
    ("HSET k a 1 b 2", "HSET k b 2 a 1"),
    ("ZADD k 0.1 a", "ZADD k 0.10000000000000002 a"),
])
def test_a_pair_notices_a_different_keyspace(twins, ours, theirs):
    twins("SELECT", 9)
    twins.larder(*ours.split())
    twins.redis(*theirs.split())
    with pytest.raises(AssertionError, match="Larder: "):
        twins.compare_keyspace()


def test_errors_are_compared_by_text_unless_the_code_is_asked_for(twins):
    twins.larder("SET", "k", "text")
    twins.redis("SET", "k", 2**63 - 1)
    twins("INCR", "k", errors="code")
    with pytest.raises(AssertionError, match="overflow"):
        twins("INCR", "k")


def counter_commands(rng):
    while True:
        yield "SELECT", rng.randrange(3)
        yield from [("MULTI",), ("INCR", rng.randrange(5)), ("KEYS", "*"), ("EXEC",)]
        yield "HGETALL", "absent"


def test_a_random_run_keeps_its_database_and_protocol_across_restarts(twins):
    twins("HELLO", 3)
    run_differential(twins, PROFILES[-1], counter_commands, steps=600)
    assert twins.larder_server.log().count("Ready to accept") == 1 + PROFILES[-1].restarts


def test_a_random_run_that_loses_data_fails_with_its_seed(start_redis):
    forgetful = Pair(start_redis(), start_redis())
    with pytest.raises(AssertionError, match=r"LARDER_SEED=\d+"):
        run_differential(forgetful, PROFILES[-1], counter_commands, steps=600)
