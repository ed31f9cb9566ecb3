"""Sets."""

import pytest

OPERATIONS = ["SINTER", "SUNION", "SDIFF"]


def set_commands(rng):
    members = {
        "tiny": ["", "a", "b", 1, 2, -3, "01"],
        "integers": [*range(-300, 400), 2**63 - 1],
        "long-integers": [10**17 + i for i in range(200)],
        "mixed": [*range(100), *(f"member {i:040}" for i in range(150))],
        "wide": ["x" * i for i in range(0, 3000, 300)],
    }
    keys = [*members, "result"]
    while True:
        key = rng.choice(list(members))
        some = rng.choices(members[key], k=rng.randint(1, len(members[key]) // 3))
        sources = rng.choices([*keys, "missing"], k=rng.randint(1, 4))
        yield rng.choice([
            ("SADD", key, *some), ("SADD", key, *some), ("SADD", key, some[0]),
            ("SREM", key, *some), ("SCARD", key), ("SMEMBERS", key),
            ("SISMEMBER", key, some[0]), ("SMISMEMBER", key, *some),
            ("SMOVE", key, rng.choice(keys), some[0]),
            (rng.choice(OPERATIONS), *sources), (rng.choice(OPERATIONS), *sources),
            (rng.choice(OPERATIONS) + "STORE", rng.choice([key, "result", "result"]), *sources),
            ("SINTERCARD", len(sources), *sources, "LIMIT", rng.choice([0, 1, 5, -1, "x"])),
            ("SINTERCARD", rng.randint(0, 5), *sources),
            ("SSCAN", key, 0, "COUNT", 10000, "MATCH", rng.choice(["*", "1*", "m*7"])),
            ("SRANDMEMBER", key, *rng.choice([(), (0,), (4,), (-4,), (9999,), ("x",), (1, 1)])),
            ("SPOP", key, rng.choice([0, 0, -1, "x", 9999])),
            rng.choice([("HSET", "result", "f", "v"), ("DEL", "result"), ("EXPIRE", key, 9999)]),
        ])


def test_random_commands_agree_with_redis(differential):
    differential(set_commands, steps=700)


@pytest.mark.parametrize("base", [0, 10**18], ids=["packed", "with-object"])
def test_an_intset_is_sorted_and_a_listpack_appends(client, base):
    numbers = [(base + i) * (-1) ** i for i in range(120)]
    client("SADD", "s", *numbers)
    ascending = [b"%d" % number for number in sorted(numbers)]
    assert (client("OBJECT", "ENCODING", "s"), client("SMEMBERS", "s")) == (b"intset", ascending)
    assert client("SUNION", "s", "s") == ascending
    client("SADD", "s", "word", 777)
    assert client("OBJECT", "ENCODING", "s") == b"listpack"
    assert client("SMEMBERS", "s") == [*ascending, b"word", b"777"]
    client("SADD", "s", *"abcdef")
    assert client("OBJECT", "ENCODING", "s") == b"listpack"
    client("SADD", "s", "the 129th")
    assert client("OBJECT", "ENCODING", "s") == b"hashtable"


@pytest.mark.parametrize("size", [40, 2000])
def test_pops_take_each_member_once(client, size):
    left = {b"member %d" % i for i in range(size)}
    client("SADD", "s", *left)
    for count in (None, 1, 5, size // 4, size // 2, size):
        popped = client("SPOP", "s", count) if count else [client("SPOP", "s")]
        assert len(set(popped) & left) == len(popped) == min(count or 1, len(left))
        left -= set(popped)
        assert set(client("SMEMBERS", "s")) == left
    assert (client("EXISTS", "s"), client("SPOP", "s"), client("SPOP", "s", 2)) == (0, None, [])


def test_a_result_larger_than_a_commands_memory_replaces_its_source(start_verified_larder):
    client = start_verified_larder("--maxmemory", "64mb").connect()
    members = [b"%0500d" % i for i in range(4000)]
    client("SADD", "a", *members[:3000])
    client("SADD", "b", *members[2000:])
    assert client("SUNIONSTORE", "a", "a", "b") == 4000
    assert client("SDIFFSTORE", "a", "a", "b") == 2000
    assert sorted(client.scan("SSCAN", "a", options=("COUNT", 300))) == members[:2000]
    assert sorted(client("SUNION", "a", "b")) == members


def test_a_store_and_a_move_notify_in_order(client, larder):
    listener = larder.connect()
    client("CONFIG", "SET", "notify-keyspace-events", "Kgs")
    listener("PSUBSCRIBE", "__keyspace@0__:*")
    for line in ("SADD a 1", "SADD a 1", "SMOVE a b 1", "SUNIONSTORE c b", "SINTERSTORE c a b",
                 "SPOP b 5"):
        client(*line.split())
    expected = b"a:sadd a:srem a:del b:sadd c:sunionstore c:del b:spop b:del".split()
    messages = [listener.read() for _ in expected]
    assert [channel[-1:] + b":" + event for _, _, channel, event in messages] == expected
