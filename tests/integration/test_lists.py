"""Lists. test_blocking.py has the waiting of the blocking forms."""

import pytest

from harness import Error
from harness.oracle import REDIS_IS_8

KEYS = ["a", "b", "c"]
ENDS = ["LEFT", "right"]
ODD_NUMBERS = ["x", "", "1.5", 2**63 - 1, -2**63 + 1, 2**63]


def within_redis_reach(command):
    """Redis 8 cuts the index of LSET to 32 bits."""
    if REDIS_IS_8 and command[0] == "LSET" and command[2] in (2**63 - 1, -2**63 + 1):
        return *command[:2], command[2] >> 32, command[3]
    return command


def list_commands(sizes, longest_push):
    """A generator of commands whose elements have about these sizes."""
    def generate(rng):
        def element():
            return str(rng.randrange(12)).ljust(rng.choice(sizes), "\0")

        def elements():
            return [element() for _ in range(rng.randint(1, rng.choice([2, longest_push])))]

        def number(reach=longest_push * 3):
            if rng.random() < 0.03:
                return rng.choice(ODD_NUMBERS)
            reach = rng.choice([3, reach])
            return rng.randint(-reach, reach)

        def key():
            return "text" if rng.random() < 0.02 else rng.choice(KEYS)

        def end():
            return "UP" if rng.random() < 0.02 else rng.choice(ENDS)

        def search_options():
            names = rng.sample(["RANK", "COUNT", "MAXLEN"], rng.randint(0, 3))
            return [word for name in names for word in (name, rng.choice([number(9), 0, 2, 50]))]

        def multi_pop():
            count = rng.choice([(), ("COUNT", number(9)), ("COUNT", 2), ("COUNT",)])
            return rng.choice([2, 2, 2, 2, 0, 1, 3, 9]), key(), key(), end(), *count

        makers = [
            (8, lambda: (rng.choice(["LPUSH", "RPUSH", "LPUSHX", "RPUSHX"]), key(), *elements())),
            (3, lambda: (rng.choice(["LPOP", "RPOP"]), key(), *rng.choice([[], [number(20)]]))),
            (1, lambda: ("LLEN", key())),
            (2, lambda: ("LINDEX", key(), number())),
            (2, lambda: ("LSET", key(), number(), element())),
            (2, lambda: ("LINSERT", key(), rng.choice(["BEFORE", "after", "AFTER", "by"]),
                         element(), element())),
            (2, lambda: ("LRANGE", key(), number(), number())),
            (1, lambda: ("LTRIM", key(), rng.randrange(9), -rng.randint(1, 9))),
            (0.2, lambda: ("LTRIM", key(), number(), number())),
            (2, lambda: ("LREM", key(), number(9), element())),
            (2, lambda: ("LPOS", key(), element(), *search_options())),
            (2, lambda: ("LMOVE", key(), key(), end(), end())),
            (1, lambda: ("RPOPLPUSH", key(), key())),
            (1, lambda: ("LMPOP", *multi_pop())),
        ]
        never_waiting = [
            lambda: (rng.choice(["BLPOP", "BRPOP"]), key(), key(), rng.choice([0, 0.5, -1, "x"])),
            lambda: ("BLMOVE", key(), key(), end(), end(), 0),
            lambda: ("BRPOPLPUSH", key(), key(), 0),
            lambda: ("BLMPOP", 0, *multi_pop()),
        ]
        weights, makers = zip(*makers)
        yield "SET", "text", "not a list"
        while True:
            yield from (make() for make in rng.choices(makers, weights, k=18))
            yield from [("MULTI",), rng.choice(never_waiting)(), rng.choice(makers)(), ("EXEC",)]
    return generate


@pytest.mark.parametrize("sizes, longest_push", [
    pytest.param([0, 3], 3, id="packed"),
    pytest.param([0, 200, 1024, 1025], 3, id="around-the-thresholds"),
    pytest.param([0, 300], 80, id="many-pages"),
])
def test_random_commands_agree_with_redis(differential, sizes, longest_push):
    generate = list_commands(sizes, longest_push)
    differential(lambda rng: map(within_redis_reach, generate(rng)), steps=1 + 22 * 50)


@pytest.mark.parametrize("index", [2**32, 2**63 - 1, -2**63 + 1])
def test_lset_takes_all_bits_of_its_index(client, index):
    client("RPUSH", "k", "a", "b")
    assert client("LSET", "k", index, "c") == Error("ERR index out of range")


def test_corner_cases_agree_with_redis(each_pair):
    each_pair.script("""
        LPOP missing 0
        LINDEX missing x
        LSET missing x y
        RPUSH k "" a ""
        LPOP k 0
        LPOP k 1 2
        LPOS k "" RANK
        LPOS k "" RANK 3 COUNT 0
        LRANGE k -9223372036854775808 9223372036854775807
        LINDEX k -9223372036854775808
        LMPOP 1 k LEFT COUNT 1 COUNT 1
        BLPOP missing k 0
        BLMOVE k k LEFT RIGHT 0
        BLMPOP 0 2 missing k RIGHT COUNT 9
        EXISTS k
    """)


def test_a_list_keeps_its_expiry_while_it_has_elements(pair):
    pair("RPUSH", "k", "only")
    pair("PEXPIREAT", "k", 2**42)
    for command in [("RPOPLPUSH", "k", "k"), ("RPUSH", "k", *range(2000)), ("LTRIM", "k", 0, 1)]:
        pair(*command)
        assert pair("PEXPIRETIME", "k") == 2**42


def test_an_element_of_many_megabytes_moves_between_lists(pair):
    large = bytes(range(256)) * 20_000
    pair("RPUSH", "from", "small", large)
    pair("LMOVE", "from", "to", "RIGHT", "LEFT")
    pair.restart(kill=True)
    assert pair("LPOS", "to", large) == 0
    assert pair("LPOP", "to") == large


def test_the_least_integer_is_no_count_and_no_rank(client):
    error = Error(f"ERR value is out of range, value must between {-2**63 + 1} and {2**63 - 1}")
    assert client("LREM", "k", -2**63, "x") == error
    assert client("LPOS", "k", "x", "RANK", -2**63) == error


@pytest.mark.parametrize("limit, element, grown, shrunk", [
    (-1, "x" * 10, 341, 170),
    (-1, "x" * 100, 40, 19),
    (-1, 100000, 818, 408),
    (-5, "x" * 1000, 66, 32),
    (5, "x", 6, 2),
    (500, "x" * 100, 80, 79),
], ids=lambda value: str(value)[:8])
def test_the_encoding_changes_at_the_lengths_of_redis_7_4(client, limit, element, grown, shrunk):
    client("CONFIG", "SET", "list-max-listpack-size", limit)
    client.pipeline([("RPUSH", "k", element)] * (grown - 1))
    assert client("OBJECT", "ENCODING", "k") == b"listpack"
    client("RPUSH", "k", element)
    client("RPOP", "k", grown - shrunk - 1)
    assert client("OBJECT", "ENCODING", "k") == b"quicklist"
    client("RPOP", "k")
    assert client("OBJECT", "ENCODING", "k") == b"listpack"


def test_notifications_come_in_the_order_of_redis(larder, client):
    client("CONFIG", "SET", "notify-keyspace-events", "KA")
    listener = larder.connect()
    listener("PSUBSCRIBE", "__keyspace@0__:*")
    for command, events in [
        ("RPUSH a 1 2 3", "a:rpush"),
        ("LMOVE a b LEFT RIGHT", "b:rpush a:lpop"),
        ("RPOPLPUSH b b", "b:lpush b:rpop"),
        ("RPOPLPUSH b a", "a:lpush b:rpop b:del"),
        ("LREM a 0 absent", ""),
        ("LPOP a 0", ""),
        ("LSET a 0 x", "a:lset"),
        ("LINSERT a AFTER x x", "a:linsert"),
        ("LREM a 0 x", "a:lrem"),
        ("SORT a STORE b", "b:sortstore"),
        ("SORT missing STORE b", "b:del"),
        ("LTRIM a 1 0", "a:ltrim a:del"),
    ]:
        client(*command.split())
        for event in events.split():
            *_, channel, name = listener.read()
            assert (channel.split(b":")[1] + b":" + name).decode() == event, command
