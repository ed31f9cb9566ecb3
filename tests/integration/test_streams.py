"""Streams and their consumer groups, compared with Redis."""

import pytest

from harness import Map

HOUR = 3_600_000
MAX = 2**64 - 1
GROUPS = ["g", "streams", "g\0", "G" * 1500]
CONSUMERS = ["ann", "", "ann\0\0", "bob" * 400]

# Fields of XINFO that tell of the clock or of Redis's memory, or that Redis 7.0 lacks.
VOLATILE = {b"radix-tree-keys", b"radix-tree-nodes", b"idle", b"inactive", b"seen-time",
            b"active-time"}
# Versions count a group's reads in different ways once entries have been removed, so
# test_stream_groups.py compares these with Redis 7.4.
VOLATILE |= {b"entries-read", b"lag"}


def steady(reply):
    """The reply without what depends on the server or on the moment."""
    if isinstance(reply, Map):
        return Map((key, steady(value)) for key, value in reply.pairs if key not in VOLATILE)
    if not isinstance(reply, list):
        return "a moment" if type(reply) is int and reply > 10**12 else reply
    if reply[:1] in ([b"length"], [b"name"]):
        return steady(Map(zip(reply[::2], reply[1::2])))
    if [type(item) for item in reply] == [bytes, bytes, int, int]:  # a pending entry
        return [reply[0], reply[1], reply[2] >= HOUR, reply[3]]
    return [steady(item) for item in reply]


class Workload:
    """Random commands on two streams, whose ids rise by about one millisecond a command."""

    def __init__(self, rng, sizes, removals):
        self.rng = rng
        self.sizes = sizes
        self.removals = removals
        self.top = 1

    def __iter__(self):
        rng = self.rng
        kinds = [self.add, self.read, self.remove, self.manage, self.consume, self.inspect]
        while True:
            kind, = rng.choices(kinds, [10, 3, self.removals, 1.5, 8, 3])
            key = rng.choice(["s", "s", "s", "t"])
            yield from kind(key, rng.choice(GROUPS[:1] * 4 + GROUPS), rng.choice(CONSUMERS))

    def id(self):
        rng = self.rng
        millis = max(self.top - int(rng.expovariate(rng.choice([0.3, 0.02]))), 0)
        return rng.choice([f"{millis}", f"{millis}-0", f"{millis}-{rng.randrange(3)}"])

    def ids(self):
        return [self.id() for _ in range(self.rng.choice([1, 2, 12]))]

    def interval(self):
        start, end = sorted((self.id(), self.id()), key=lambda id: int(id.split("-")[0]))
        return self.rng.choice(["-", start, f"({start}"]), self.rng.choice(["+", end, f"({end}"])

    def maybe(self, *words, chance=0.5):
        return words if self.rng.random() < chance else ()

    def count(self):
        return self.maybe("COUNT", self.rng.choice([0, 1, 2, 7, 40]), chance=0.8)

    def threshold(self):
        return self.rng.choice([
            ("MAXLEN", *self.maybe("="), int(self.rng.expovariate(self.removals / 300))),
            ("MINID", max(self.top - int(self.rng.expovariate(self.removals / 300)), 0))])

    def add(self, key, group, consumer):
        rng = self.rng
        self.top += rng.randrange(3)
        fields = [word for i in range(rng.choice([1, 1, 3]))
                  for word in (f"f{i % 2}", rng.randbytes(rng.choice(self.sizes)))]
        yield ("XADD", key, *self.maybe("NOMKSTREAM", chance=0.1),
               *self.maybe(*self.threshold(), chance=self.removals / 40),
               rng.choice([f"{self.top}-*", f"{self.top}-*", self.top, self.id()]), *fields)

    def read(self, key, group, consumer):
        start, end = self.interval()
        yield self.rng.choice([
            ("XLEN", key),
            ("XRANGE", key, start, end, *self.count()),
            ("XREVRANGE", key, end, start, *self.count()),
            ("XREAD", *self.count(), "STREAMS", key, "t", self.id(), self.rng.choice("0$"))])

    def remove(self, key, group, consumer):
        yield self.rng.choice([("XDEL", key, *self.ids()), ("XTRIM", key, *self.threshold())])
        if self.rng.random() < self.removals / 100:
            yield ("DEL", key)

    def manage(self, key, group, consumer):
        position = (self.rng.choice(["0", "$", self.id()]),
                    *self.maybe("ENTRIESREAD", self.rng.randint(-1, 9), chance=0.2))
        yield self.rng.choice([
            *[("XGROUP", "CREATE", key, group, *position, *self.maybe("MKSTREAM"))] * 6,
            *[("XGROUP", "SETID", key, group, *position)] * 2,
            ("XGROUP", "DESTROY", key, group),
            ("XGROUP", "DELCONSUMER", key, group, consumer),
            ("XSETID", key, self.top + 1, *self.maybe("ENTRIESADDED", self.rng.randrange(900)),
             *self.maybe("MAXDELETEDID", self.id()))])

    def consume(self, key, group, consumer):
        rng = self.rng
        # Redis 7.0 would make the consumer only if it got an entry.
        yield ("XGROUP", "CREATECONSUMER", key, group, consumer)
        read = ("XREADGROUP", "GROUP", group, consumer, *self.count(),
                *self.maybe("NOACK", chance=0.1), "STREAMS", key)
        claim = (key, group, consumer, rng.choice([0, 0, HOUR]))
        age = rng.choice([(), ("IDLE", 2 * HOUR), ("TIME", 2 * HOUR), ("TIME", -5)])
        yield rng.choice([
            (*read, ">"), (*read, ">"), (*read, rng.choice(["0", self.id()])),
            ("XACK", key, group, *self.ids()),
            ("XCLAIM", *claim, *self.ids(), *age, *self.maybe("RETRYCOUNT", rng.randint(-1, 5)),
             *self.maybe("FORCE"), *self.maybe("JUSTID"), *self.maybe("LASTID", self.id())),
            ("XAUTOCLAIM", *claim, self.interval()[0], *self.count(), *self.maybe("JUSTID"))])

    def inspect(self, key, group, consumer):
        yield self.rng.choice([
            ("XPENDING", key, group),
            ("XPENDING", key, group, *self.maybe("IDLE", HOUR), *self.interval(),
             self.rng.choice([0, 3, 50]), *self.maybe(consumer)),
            ("XINFO", "STREAM", key, *self.maybe("FULL", *self.count())),
            ("XINFO", "GROUPS", key),
            ("XINFO", "CONSUMERS", key, group)])


@pytest.mark.parametrize("sizes, removals", [([0, 3], 12), ([5, 40, 40, 200, 760, 1100], 0.3)],
                         ids=["small", "large"])
def test_random_commands_agree_with_redis(differential, sizes, removals):
    differential(lambda rng: iter(Workload(rng, sizes, removals)), 2000, normaliser=steady,
                 errors="code")


def test_approximate_trimming_removes_the_same_nodes_as_redis(differential):
    def commands(rng):
        for millis in range(1, 10**6):
            yield ("XADD", "s", *rng.choice([(), ("MAXLEN", "~", 70)]), millis, "f", "v")
            limit = rng.choice([(), ("LIMIT", rng.randrange(20))])
            yield rng.choice([
                *[("XLEN", "s")] * 30,
                *[("XDEL", "s", max(millis - rng.randrange(40), 0))] * 8,
                ("XTRIM", "s", "MAXLEN", rng.randrange(90)),
                ("XTRIM", "s", "MAXLEN", "~", rng.randrange(50), *limit)])
    differential(commands, 1500, options=("--stream-node-max-entries", 7))


def test_approximate_trimming_by_id_keeps_the_node_that_has_the_id(pair):
    pair.pipeline(("XADD", "s", millis, "f", "v") for millis in range(1, 451))
    assert pair("XTRIM", "s", "MINID", "~", 100) == 0
    assert pair("XTRIM", "s", "MINID", "~", 399, "LIMIT", 199) == 100
    assert pair("XTRIM", "s", "MINID", "~", 399) == 200
    assert pair("XTRIM", "s", "MINID", "~", 451) == 150


def test_large_entries_make_smaller_nodes(pair):
    pair.pipeline(("XADD", "s", millis, "f", "v" * 900) for millis in range(1, 31))
    assert pair("XTRIM", "s", "MAXLEN", "~", 20) == 8


@pytest.mark.parametrize("kept", [0, 3, 500])
def test_trimming_most_of_a_large_stream_keeps_the_rest_and_the_groups(pair, kept):
    pair.pipeline(("XADD", "s", millis, "f", millis) for millis in range(1, 5001))
    pair("XGROUP", "CREATE", "s", "g", 4900)
    pair("XREADGROUP", "GROUP", "g", "c", "STREAMS", "s", ">")
    pair("XTRIM", "s", "MAXLEN", kept)
    pair.restart(kill=True)
    pair("XADD", "s", 6000, "f", "v")
    pair("XINFO", "STREAM", "s", "FULL", "COUNT", 0, normaliser=steady)


def test_ids_carry_and_run_out(each_pair):
    each_pair.script(f"""
        XADD s 0-* f v
        XADD s 5-{MAX} f v
        XADD s {MAX - 1}-{MAX} f v
        XADD s * f v
        XADD s {MAX}-{MAX} f v
        XADD s * f v
        XRANGE s (5-{MAX} ({MAX}-0
        XRANGE s ({MAX}-{MAX} +
        XRANGE s - (0-0
        XREAD STREAMS s s {MAX}-{MAX} {MAX}-0
        XGROUP CREATE s g 0
        XREADGROUP GROUP g c STREAMS s >
        XREADGROUP GROUP g c STREAMS s {MAX}
        XAUTOCLAIM s g d 0 {MAX}
    """)


def test_bad_requests_get_the_errors_of_redis(pair):
    pair.script("""
        SET text v
        XADD s 5 f v
        XGROUP CREATE s g 0
    """)
    bad_ids = ["", "x", "-", "+", "-1", "1-", "1--1", "1-1-1", "1-*-*", "(", "(-", "(+", "1 ",
               "*-1", MAX + 1, "0" * 128, "007", "+7", " 7"]
    for id in bad_ids:
        pair.pipeline([
            ("XADD", "s", id, "f", "v"), ("XRANGE", "s", id, id), ("XDEL", "s", 99, id),
            ("XDEL", "none", id), ("XTRIM", "none", "MINID", id), ("XACK", "s", "g", id),
            ("XACK", "s", "none", id), ("XGROUP", "SETID", "s", "g", id), ("XSETID", "s", id),
            ("XGROUP", "CREATE", "s", "g", id), ("XCLAIM", "s", "g", "c", 0, id)])
    pair.script("""
        XADD text * f v
        XADD new 0-0 f v
        XADD new * f v odd
        XADD new MAXLEN 5 *
        XADD new MAXLEN ~ 5 LIMIT
        XADD new MAXLEN -1 * f v
        XADD new MAXLEN 1 MINID 1 * f v
        XADD new LIMIT 1 * f v
        XADD new LIMIT 0 * f v
        XTRIM s MAXLEN 1 LIMIT 1
        XTRIM s MAXLEN ~ 1 LIMIT -1
        XTRIM s MAXLEN ~
        XTRIM s LIMIT 0
        XTRIM s MAXLEN 1 more
        XRANGE s - + COUNT
        XRANGE s - + COUNT x
        XRANGE text - +
        XLEN text
        XSETID none 1
        XADD t 5 f v
        XSETID t 1
        XSETID s 9 ENTRIESADDED -1
        XSETID s 9 ENTRIESADDED 0
        XSETID s 9 MAXDELETEDID 10
        XSETID s 9 MAXDELETEDID
        XREAD COUNT 1 STREAMS
        XREAD BLOCK -1 STREAMS s 0
        XREAD BLOCK 0.5 STREAMS s 0
        XREAD NOACK STREAMS s 0
        XREAD GROUP g c STREAMS s 0
        XREAD STREAMS s >
        XREAD STREAMS s text 0 0
        XREADGROUP COUNT 1 NOACK STREAMS s >
        XREADGROUP GROUP g c STREAMS s $
        XREADGROUP GROUP g c STREAMS s none > >
        XGROUP CREATE none g 0
        XGROUP CREATE new g x MKSTREAM
        XGROUP CREATE s h 0 ENTRIESREAD -2
        XGROUP CREATE s h 0 MKSTREAM MKSTREAM MKSTREAM MKSTREAM
        XGROUP SETID s g 0 MKSTREAM
        XGROUP SETID s none 0
        XGROUP DESTROY none g
        XGROUP DELCONSUMER text g c
        XPENDING s g - +
        XPENDING s g IDLE 1 - +
        XPENDING s g IDLE x - + 1
        XPENDING s g x + x
        XPENDING none g
        XCLAIM s g c x 1
        XCLAIM s g c 0 1 IDLE x
        XCLAIM s g c 0 1 TIME x
        XCLAIM s g c 0 1 RETRYCOUNT x
        XCLAIM s g c 0 1 LASTID
        XCLAIM s none c x 1
        XAUTOCLAIM s g c x 0
        XAUTOCLAIM s g c 0 0 COUNT 0
        XAUTOCLAIM s g c 0 0 COUNT 8000000000000000000
        XAUTOCLAIM s none c 0 0 more
        XINFO STREAM none
        XINFO STREAM s more
        XINFO STREAM s FULL COUNT
        XINFO CONSUMERS s none
        XINFO GROUPS text
        XPENDING s g
        EXISTS new
    """)
