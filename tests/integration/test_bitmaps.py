"""The bitmap commands, on packed, chunked and sparse strings."""

import pytest

from harness import Error

KEYS = ["a", "b", "c", "d"]
# In bytes: the packed limit, the edges of chunks and spans, and so many gaps that a cursor is used.
EDGES = [0, 0, 0, 8, 2048, 4000, 8000, 32000, 36000, 80 * 4000]
FAR_BIT = 4_000_000_000


def near_an_edge(rng, unit=1):
    return max(0, rng.choice(EDGES) * unit + rng.randint(-3 * unit, 3 * unit))


def pattern(rng):
    size = min(near_an_edge(rng), 36003)
    return rng.choice([bytes(size), b"\xff" * size, b"\xff" * size, rng.randbytes(size)])


def bit_offset(rng):
    return rng.choice([-1, "x", "", 2**32, "#"]) if rng.random() < 0.03 else near_an_edge(rng, 8)


def bit_range(rng):
    unit, word = rng.choice([(1, "BYTE"), (8, "bit")])
    return [near_an_edge(rng, unit) * rng.choice([1, 1, -1]) for _ in range(2)] + [word]


def field_step(rng):
    width = rng.choice([1, 2, 7, 8, 13, 32, 62, 63, 64])
    field = rng.choice(["u0", "i65", "I8", "i"] if rng.random() < 0.02 else ["i", "u"]) + str(width)
    offset = rng.choice([bit_offset(rng), rng.randrange(16), f"#{rng.randrange(600)}"])
    # Below -2**62, Redis saturates an i63 the wrong way.
    edge = rng.choice([0, 2**min(width, 62) // 2, 2**62 - 2])
    number = rng.choice([1, -1]) * (edge + rng.randint(0, 2))
    return rng.choice([
        ("GET", field, offset), ("SET", field, offset, number), ("INCRBY", field, offset, number),
        ("OVERFLOW", rng.choice(["WRAP", "SAT", "sat", "FAIL", "FAIL", "no"]))])


def bitmap_commands(rng):
    while True:
        key = rng.choice(KEYS)
        steps = [word for _ in range(rng.randint(0, 4)) for word in field_step(rng)]
        yield rng.choice([
            rng.choice([("SET", key, pattern(rng)), ("DEL", key), ("GET", key), ("STRLEN", key)]),
            ("SETRANGE", key, near_an_edge(rng), pattern(rng)),
            ("SETBIT", key, bit_offset(rng), rng.choice([0, 0, 1, 1, 1, 2])),
            ("GETBIT", key, bit_offset(rng)),
            ("BITCOUNT", key, *bit_range(rng)[:rng.choice([0, 2, 3, 3])]),
            ("BITPOS", key, rng.choice([0, 0, 1, 1, 2]), *bit_range(rng)[:rng.randint(0, 3)]),
            ("BITOP", rng.choice(["AND", "OR", "XOR", "NOT", "NOR"]), key,
             *rng.choices(KEYS + ["missing"], k=rng.randint(1, 3))),
            ("BITFIELD", key, *steps),
            ("BITFIELD", key, "OVERFLOW", rng.choice(["SAT", "FAIL"]), *steps),
            (rng.choice(["BITFIELD", "BITFIELD_RO"]), key, *steps[:rng.randint(2, 4)]),
        ])


def test_random_bitmap_commands_agree_with_redis(differential):
    differential(bitmap_commands, steps=2500)


@pytest.mark.parametrize("operation", ["AND", "OR", "XOR"])
@pytest.mark.parametrize("size", [30, 9000])
def test_bitop_takes_any_number_of_sources(pair, operation, size):
    keys = [f"k{i}" for i in range(150)]
    pair.pipeline(("SET", key, b"\xff" * size) for key in keys)
    pair.pipeline(("SETBIT", key, i * size // 20, 0) for i, key in enumerate(keys))
    pair("BITOP", operation, keys[-1], *keys)
    pair("GET", keys[-1])


def test_bitop_leaves_nothing_of_an_earlier_result(pair):
    pair("SETBIT", "sparse", 8 * 70_000, 1)
    pair("SETBIT", "sparse", 8 * 130_000, 0)
    for operation in ["AND", "OR", "XOR"]:
        for sources in [("sparse",), ("sparse", "k"), ("k", "k")]:
            pair("SET", "k", b"\x8f" * 100_000, "EX", 1000)
            pair("BITOP", operation, "k", *sources)
            pair.script("GET k \n TTL k")


def test_bitop_may_give_more_than_a_commands_budget(start_verified_larder):
    client = start_verified_larder("--maxmemory", "64mb").connect()
    bits = 8 * 3_000_000
    client("SETBIT", "k", bits - 1, 1)
    assert client("BITOP", "NOT", "k", "k") == bits // 8
    assert client("BITOP", "OR", "k", "k", "missing") == bits // 8
    assert client("BITCOUNT", "k") == client("BITPOS", "k", 0) == bits - 1


def test_a_far_bit_takes_no_room_and_is_found(larder):
    client = larder.connect()
    client.pipeline([("SETBIT", "a", FAR_BIT, 1), ("SETBIT", "b", 7, 1)])
    assert client("BITOP", "XOR", "c", "a", "b") == FAR_BIT // 8 + 1
    assert client("BITCOUNT", "c") == 2
    assert client("BITPOS", "c", 1, 1) == FAR_BIT
    larder.restart(kill=True)
    assert larder.connect()("GETBIT", "c", FAR_BIT) == 1
    assert sum(file.stat().st_size for file in larder.dir.rglob("*")) < 1 << 20


def test_another_type_is_refused_but_replaced_as_a_destination(pair):
    pair.script("""
        HSET h f v
        SETBIT h 0 1
        GETBIT h 0
        BITCOUNT h
        BITPOS h 1
        BITFIELD h GET u8 0
        BITOP OR d missing h
        SET s abc
        BITOP NOT h s
        GET h
    """)


def test_a_bad_range_is_an_error_even_without_the_key(client):
    not_an_integer = Error("ERR value is not an integer or out of range")
    assert client("BITCOUNT", "k", 0, "x") == client("BITPOS", "k", 1, "x") == not_an_integer
    for command in [("BITCOUNT", "k", 0), ("BITCOUNT", "k", -1, -2, "WORD"),
                    ("BITPOS", "k", 1, 0, "x", "WORD"), ("BITPOS", "k", 1, 0, 1, "BIT", "BIT")]:
        assert client(*command) == Error("ERR syntax error")
