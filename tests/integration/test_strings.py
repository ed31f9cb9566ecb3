"""The string commands, on both sides of the packed limit and of the edges of chunks and spans."""

import pytest

from harness import Error

PACKED = 2048
CHUNK = 4000
SPAN = 8 * CHUNK
MANY_SPANS = 10 * SPAN
FAR = 4_000_000_000_000
KEYS = ["a", "b", "c", ""]
EDGES = [0, 0, 0, 20, 44, PACKED, CHUNK, 2 * CHUNK, SPAN, SPAN + CHUNK]
NUMBERS = [0, 1, -1, 7, 2**63 - 1, -2**63, 2**63, "01", "+1", " 1", "", "x", "10.50", "0.1", "1e3",
           "-0", "inf", "nan", "0x10", "1e2500"]


def near_an_edge(rng):
    edge = MANY_SPANS if rng.random() < 0.02 else rng.choice(EDGES)
    return max(0, edge + rng.randint(-3, 3))


def value(rng):
    if rng.random() < 0.3:
        return rng.choice(NUMBERS)
    size = near_an_edge(rng)
    zeros = rng.choice([0, 0, size, rng.randint(0, size)])
    return b"".join(rng.sample([bytes(zeros), rng.randbytes(size - zeros)], 2))


def position(rng):
    return rng.choice(NUMBERS) if rng.random() < 0.1 else near_an_edge(rng) * rng.choice([1, -1])


def options(rng, *words):
    choices = [(word,) for word in words] + [
        ("EXAT", FAR // 1000), ("PXAT", FAR + rng.randrange(99)), ("pxat", FAR),
        rng.choice([("EX", 0), ("PX", -1), ("EX", "x"), ("EX", 2**62), ("PX", 2**63 - 1), ("PX",)])]
    return [word for _ in range(rng.randint(0, 3)) for word in rng.choice(choices)]


def string_commands(rng):
    while True:
        key, other = rng.choice(KEYS), rng.choice(KEYS)
        yield rng.choice([
            ("SET", key, value(rng)),
            ("SET", key, value(rng), *options(rng, "NX", "XX", "GET", "KEEPTTL", "PERSIST")),
            ("GETEX", key, *options(rng, "PERSIST", "KEEPTTL")),
            (rng.choice(["SETNX", "GETSET", "APPEND", "APPEND"]), key, value(rng)),
            (rng.choice(["SETEX", "PSETEX"]), key, rng.choice([0, -1, "x", 2**63 - 1]), "v"),
            (rng.choice(["GET", "GETDEL", "STRLEN", "INCR", "DECR", "PEXPIRETIME"]), key),
            (rng.choice(["INCRBY", "DECRBY", "INCRBYFLOAT"]), key, rng.choice(NUMBERS)),
            (rng.choice(["MSET", "MSETNX"]), *[key, value(rng), other, 5][:rng.randint(2, 4)]),
            ("MGET", key, other),
            ("SETRANGE", key, position(rng), value(rng)),
            (rng.choice(["GETRANGE", "SUBSTR"]), key, position(rng), position(rng)),
            ("OBJECT", "ENCODING", key),
        ])


def test_random_string_commands_agree_with_redis(differential):
    differential(string_commands, steps=2000)


def test_another_type_is_refused_by_reads_and_replaced_by_set(pair):
    pair("HSET", "h", "f", "v")
    pair.script("""
        GET h
        GETEX h PERSIST
        GETDEL h
        GETSET h v
        SET h v GET
        SETNX h v
        MGET h
        APPEND h v
        STRLEN h
        SETRANGE h 0 ''
        GETRANGE h 0 1
        INCR h
        INCRBYFLOAT h x
        LCS h h
        SET h v XX
        GET h
    """)


def test_a_long_string_replaces_a_large_value_of_another_type(pair):
    pair("HSET", "k", *range(2000))
    pair("SET", "k", "x" * 3 * CHUNK)
    pair("GET", "k")


def test_relative_times_count_from_now(client):
    client.pipeline([("SETEX", "a", 1000, 1), ("PSETEX", "b", 10**6, 1), ("SET", "d", 1),
                     ("SET", "c", 1, "EX", 1000), ("GETEX", "d", "PX", 10**6), ("INCR", "a")])
    for key in "abcd":
        assert 900 < client("TTL", key) <= 1000


def test_a_time_in_the_past_leaves_no_value(pair):
    pair("SET", "k", "x" * 3 * CHUNK, "PXAT", 1)
    pair("SET", "k", "y" * 2 * CHUNK, "KEEPTTL")
    pair.script("""
        GETEX k EXAT 1
        GET k
        SET k v PXAT 1
        APPEND k w
        TTL k
    """)


def test_commands_in_a_transaction_see_each_others_chunks(pair):
    pair.pipeline([
        ("MULTI",), ("SET", "k", "x" * 3 * CHUNK), ("SET", "k", "y" * CHUNK), ("INCR", "k"),
        ("SETRANGE", "k", 2 * MANY_SPANS, "z"), ("APPEND", "k", "!"), ("GET", "k"), ("EXEC",)])


def test_a_reply_keeps_the_value_of_its_moment(pair):
    old, new = (bytes(range(first, 250)) * 2000 for first in (1, 2))
    pair("SET", "k", old)
    pair.pipeline([
        ("GET", "k"), ("SET", "k", new, "GET"), ("MULTI",), ("GET", "k"), ("KEYS", "*"),
        ("SETRANGE", "k", SPAN + 1, "x"), ("INCR", "k"), ("MGET", "k", "missing", "k"), ("EXEC",),
        ("EVAL", "return redis.call('GET', KEYS[1])", 1, "k"), ("GETDEL", "k")])


def test_a_hot_megabyte_is_sent_without_a_worker(client):
    data = bytes(range(256)) * 4096
    client("SET", "k", data)
    assert client("GET", "k") == data
    workers = [client.info("storage")["worker_requests"] for _ in range(2)]
    assert client("GET", "k") == data
    assert client("BITCOUNT", "k") == 4 * len(data)
    after = client.info("storage")["worker_requests"]
    assert int(after) - int(workers[1]) == int(workers[1]) - int(workers[0])


def test_a_string_grows_no_further_than_proto_max_bulk_len(pair):
    limit = 1 << 20
    pair("CONFIG", "SET", "proto-max-bulk-len", limit)
    pair("SETRANGE", "k", limit, "x")
    assert pair("SETRANGE", "k", limit - 1, "x") == limit
    assert isinstance(pair("APPEND", "k", "x"), Error)
    pair("SETBIT", "k", limit * 8, 1)
    pair("SETBIT", "k", limit * 8 - 1, 1)


def test_a_string_larger_than_a_commands_budget_survives_a_kill(start_verified_larder):
    larder = start_verified_larder("--maxmemory", "64mb")
    data = bytes(range(256)) * 20_000
    assert larder.connect()("SET", "k", data) == "OK"
    larder.restart(kill=True)
    assert larder.connect()("GET", "k") == data


def lcs_commands(rng):
    while True:
        for key in rng.sample(["a", "b"], rng.randint(1, 2)):
            size = rng.choice([0, 1, 9, 63, 64, 65, 128, 200, rng.choice([300, PACKED + 1])])
            yield "SET", key, bytes(rng.choices(b"\0acgt\xff"[:rng.randint(1, 6)], k=size))
        yield "LCS", "a", rng.choice(["a", "b", "b", "b", "missing"]), *rng.choice([
            (), ("LEN",), ("IDX",), ("IDX", "WITHMATCHLEN"), ("LEN", "IDX"), ("MINMATCHLEN",),
            ("IDX", "MINMATCHLEN", rng.choice([-1, 2, 4, "x"]))])


def test_random_subsequences_agree_with_redis(differential):
    differential(lcs_commands, steps=400)


@pytest.mark.parametrize("sizes", [(500_000_000, 500_000_000), (100_000_000, 0), (11_000, 11_000)])
def test_lcs_refuses_what_would_not_fit_the_memory_budget(start_larder, sizes):
    client = start_larder("--maxmemory", "64mb").connect()
    for key, size in zip("ab", sizes):
        client("SETRANGE", key, size, "x")
    assert "Insufficient memory" in str(client("LCS", "a", "b"))
