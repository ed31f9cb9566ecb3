"""HyperLogLogs: the same counts and the same bytes as Redis's."""

import pytest

KEYS = ["a", "b", "c", "d", "e"]
STALE = bytes(7) + b"\x80"
SPARSE = b"HYLL\1\0\0\0" + STALE
DENSE = b"HYLL\0\0\0\0" + STALE


def hyperloglog_commands(rng):
    while True:
        key = rng.choice(KEYS)
        count = rng.choice([0, 1, 1, 3, 20, 250])
        add = ("PFADD", key, *(rng.randbytes(rng.randrange(20)) for _ in range(count)))
        yield rng.choice([
            add, add, add, ("GET", key), ("PFCOUNT", key), ("PFCOUNT", *rng.sample(KEYS, 2)),
            rng.choice([("DEL", key), ("PFMERGE", key, *rng.sample(KEYS, rng.randint(0, 2)))]),
        ])


@pytest.mark.parametrize("limit", [200, 3000])
def test_random_hyperloglog_commands_agree_with_redis(differential, limit):
    differential(hyperloglog_commands, steps=500, options=("--hll-sparse-max-bytes", limit))


def test_a_crowded_sparse_value_has_the_same_bytes(pair):
    pair("CONFIG", "SET", "hll-sparse-max-bytes", 100_000)
    pair("PFADD", "k", *range(6000))
    pair("PFMERGE", "copy", "k")
    assert all(value[4] == 1 for value in pair("MGET", "k", "copy"))


def test_single_elements_change_a_dense_value_as_in_redis(pair):
    pair("PFADD", "k", *range(3000))
    for start in range(0, 3000, 500):
        pair.pipeline(("PFADD", "k", f"e{n}") for n in range(start, start + 500))
        pair.script("GET k \n PFCOUNT k \n GET k")


@pytest.mark.parametrize("count", [100, 50_000])
def test_a_value_moves_between_the_servers(pair, count):
    pair.redis("PFADD", "theirs", *range(count))
    pair.larder("SET", "theirs", pair.redis("GET", "theirs"))
    pair.larder("PFADD", "ours", *range(count, 2 * count))
    pair.redis("SET", "ours", pair.larder("GET", "ours"))
    pair.script("PFCOUNT ours \n PFCOUNT theirs")
    assert pair("PFCOUNT", "ours", "theirs") == pytest.approx(2 * count, rel=0.03)


def test_bad_values_get_rediss_errors_and_stay_as_they_are(pair):
    for value in [b"", b"words", SPARSE[:-1], b"HYLL\2" + SPARSE[5:] + b"\x7f\xff",
                  DENSE + bytes(12287), DENSE + bytes(50_000), SPARSE, SPARSE + b"\x7f\xfe",
                  SPARSE + b"\x7f\xff\0", SPARSE + b"\x7f\xfe\x83", SPARSE + bytes(50_000)]:
        pair("SET", "k", value)
        for reply in pair.script("PFCOUNT k \n PFCOUNT k k \n PFMERGE d k \n PFMERGE k"):
            assert reply.code in ("WRONGTYPE", "INVALIDOBJ")
        assert pair("MGET", "k", "d") == [value, None]
    pair.script("HSET h f v \n PFADD h x \n PFCOUNT h \n PFMERGE d h \n SET s v \n PFADD s x")


def test_adding_past_the_last_run_is_refused(client):
    client("SET", "k", SPARSE + b"\0\x7f")
    assert client("PFADD", "k", "a").code == "INVALIDOBJ"


def test_changes_keep_the_expiry(pair):
    pair.script("PFADD k a \n PEXPIREAT k 4000000000000 \n PFCOUNT k \n PFMERGE k other")
    pair("PFADD", "k", *range(5000))
    assert pair("PEXPIRETIME", "k") == 4000000000000
