"""SORT and SORT_RO."""

import pytest

from harness import Error, Pair
from harness.oracle import REDIS_IS_8

SOURCES = ["list", "set", "zset", "words", "missing", "w1"]
GETS = ["#", "w*", "h*->f", "h*->", "h*->absent", "*", "w1", "*->f"]
# Redis 8 reads numbers with a parser of its own, and earlier versions with strtod.
ODD_WEIGHTS = ["-0", "-inf", "1e3", *([] if REDIS_IS_8 else [" 2", ""])]
NOT_A_NUMBER = Error("ERR One or more scores can't be converted into double")


def sort_commands(rng):
    def member():
        return rng.randrange(40)

    def weight():
        return rng.choice([rng.randint(-3, 3), rng.uniform(-9, 9), *ODD_WEIGHTS])

    def change():
        return rng.choice([
            ("RPUSH", "list", member(), member()),
            ("RPUSH", "words", rng.choice(["b", "B", "", "ab", "10", "9", "h1"])),
            ("SADD", "set", member(), member()),
            ("ZADD", "zset", rng.randint(0, 5), member()),
            ("SET", f"w{member()}", weight()),
            ("HSET", f"h{member()}", "f", weight()),
            ("LTRIM", rng.choice(["list", "words"]), -30, -1),
        ])

    def sort():
        source = rng.choice(SOURCES)
        limit = ["LIMIT", rng.randint(-1, 9), rng.randint(-1, 9)]
        options = [["DESC"], ["asc"], limit, ["GET", rng.choice(GETS)], ["GET", rng.choice(GETS)],
                   ["STORE", rng.choice(["out", "out", "words"])]]
        options = [option for option in options if rng.random() < 0.3]
        # Redis leaves the order of ties open when it has both BY and ALPHA.
        options += rng.choice([[], [["ALPHA"]], [["BY", "w*"]], [["BY", "h*->f"]], [["BY", "no"]]])
        if rng.random() < 0.05:
            options.append(rng.choice([["LIMIT", 1, "x"], ["UP"], ["LIMIT", "GET"]]))
        rng.shuffle(options)
        return rng.choice(["SORT", "SORT", "SORT_RO"]), source, *sum(options, [])

    while True:
        yield change()
        yield sort()


@pytest.fixture(autouse=True)
def _byte_collation(monkeypatch):
    monkeypatch.setenv("LC_ALL", "C")


def test_random_sorts_agree_with_redis(differential):
    differential(sort_commands, steps=1200)


def test_alphabetic_weights_put_missing_before_empty(each_pair):
    each_pair.script("""
        RPUSH k a b c d
        MSET wa z wb "" wd B
        SORT k BY w* ALPHA GET # GET w*
        SORT k BY w* ALPHA DESC LIMIT 1 2
        SORT k BY w* ALPHA GET w* STORE k
        LRANGE k 0 -1
    """)


@pytest.mark.parametrize("number", ["1 ", " ", "nan", "+3", "4\0x"])
def test_numbers_are_read_as_redis_reads_them(pair, number):
    pair("RPUSH", "k", 5, number)
    pair("SORT", "k")
    pair("SORT", "k", "LIMIT", 0, 0)


@pytest.mark.parametrize("number, expected", [
    ("0x10", [b"5", b"0x10"]), (" 2", [b" 2", b"5"]), ("", [b"", b"5"]),
    ("1e999", NOT_A_NUMBER), ("1e-320", NOT_A_NUMBER)])
def test_numbers_are_read_as_redis_7_reads_them(pair, number, expected):
    pair("RPUSH", "k", 5, number)
    send = pair.larder if REDIS_IS_8 else pair
    assert send("SORT", "k") == expected
    assert send("SORT", "k", "LIMIT", 0, 0) == (expected if expected == NOT_A_NUMBER else [])


def test_a_set_is_sorted_anyway_for_a_script_or_a_store(pair):
    pair("SADD", "s", *"sorted-anyway")
    pair("EVAL", "return redis.call('SORT', 's', 'BY', 'nosort', 'DESC')", 0)
    pair("SORT", "s", "BY", "nosort", "STORE", "out")
    pair("LRANGE", "out", 0, -1)


def test_a_store_replaces_the_type_and_the_expiry(pair):
    pair.script("""
        RPUSH k 2 1
        SET out text EX 1000
        SORT k STORE other STORE out
        TTL out
        COMMAND GETKEYS SORT k BY store STORE other GET store STORE out
        SORT k LIMIT 5 1 STORE out
        DBSIZE
    """)


def test_an_input_beyond_the_command_budget_is_sorted(start_verified_larder, redis):
    pair = Pair(start_verified_larder("--maxmemory", "64mb"), redis)
    pair("RPUSH", "k", *[f"{i * 7919 % 5003}.{0:0600}" for i in range(4000)])
    pair("SORT_RO", "k", "DESC")
    pair("SORT", "k", "ALPHA", "LIMIT", 3000, 5)
    pair("SORT", "k", "STORE", "k")
    pair("RPUSH", "k", "not a number")
    pair("SORT", "k", "STORE", "k")
    pair.restart(kill=True)
    pair("LRANGE", "k", 0, -1)
