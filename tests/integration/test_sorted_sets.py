"""The Z commands."""

import collections

import pytest

from harness import NULL_ARRAY, Error, Pair, wait_until

KEYS = ["a", "b", "c"]
JUNK = ["", "x", "nan", "(", "-1", "0", "LIMIT", "WITHSCORES", "REV", "NX", "GT", "COUNT", "string"]


class Commands:
    """Random commands on `members` names, of which a few are `long_name` bytes long."""

    def __init__(self, rng, members, long_name):
        self.rng = rng
        self.members = members
        self.long_name = long_name

    def __iter__(self):
        yield "SET", "string", "text"
        kinds = [self.add] * 3 + [self.member_command, self.by_rank, self.by_score, self.by_name,
                                  self.combine, self.pop]
        while True:
            command = list(self.rng.choice(kinds)())
            # A stray word could give the set of equal scores another score.
            if "names" not in command and self.rng.random() < 0.1:
                at = self.rng.randint(2, len(command))
                command[at:at + self.rng.randint(0, 1)] = [self.rng.choice(JUNK)]
            yield command

    def pick(self, *choices):
        return self.rng.choice(choices)

    def some(self, *options):
        return [word for option in options if self.rng.random() < 0.3 for word in option.split()]

    def key(self):
        return self.rng.choice(KEYS)

    def member(self):
        number = self.rng.randrange(self.members)
        return f"m{number}".ljust(self.long_name if number % 23 == 7 else 0, "\xff")[:number * 999]

    def score(self):
        return self.pick("inf", "-inf", 1e-300, -1e300, 0, *[self.rng.randint(-40, 40) / 4] * 20)

    def index(self):
        return self.pick(0, -1, -2**63, 2**63 - 1, *[self.rng.randint(-1, 1) * self.count()] * 9)

    def count(self):
        return self.rng.randint(0, self.pick(3, 10, self.members))

    def limit(self):
        return self.some(f"LIMIT {self.count()} {self.pick(-1, self.count())}")

    def add(self):
        count = self.pick(1, 1, 3, self.members // 3)
        if self.rng.random() < 0.2:
            return "ZADD", "names", *(word for _ in range(count) for word in (0, self.member()))
        pairs = [word for _ in range(count) for word in (self.score(), self.member())]
        flags = self.some("CH", self.pick("NX", "XX"), self.pick("GT", "LT"), "INCR" * (count < 4))
        return "ZADD", self.key(), *flags, *pairs

    def member_command(self):
        key, member = self.key(), self.member()
        return self.pick(
            ("ZINCRBY", key, self.score(), member), ("ZSCORE", key, member), ("ZCARD", key),
            ("ZMSCORE", key, member, self.member()), ("ZREM", key, member, self.member(), member),
            ("ZRANK", key, member), ("ZREVRANK", key, member), ("SADD", "set", member),
            ("ZRANDMEMBER", key, self.pick(-5, 0, 1, 7, 9999), *self.some("WITHSCORES")))

    def by_rank(self):
        key, bounds = self.key(), (self.index(), self.index())
        return self.pick(
            ("ZRANGE", key, *bounds, *self.some("REV", "WITHSCORES")),
            ("ZREVRANGE", key, *bounds, *self.some("WITHSCORES")),
            ("ZRANGESTORE", self.key(), key, *bounds, *self.some("REV")),
            ("ZREMRANGEBYRANK", key, *bounds))

    def by_score(self):
        key, bounds = self.key(), [f"{self.pick('', '(')}{self.score()}" for _ in range(2)]
        options = self.limit() + self.some("WITHSCORES")
        return self.pick(
            ("ZRANGE", key, *bounds, "BYSCORE", *self.some("REV"), *options),
            (self.pick("ZRANGEBYSCORE", "ZREVRANGEBYSCORE"), key, *bounds, *options),
            ("ZRANGESTORE", self.key(), key, *bounds, "BYSCORE", *self.some("REV"), *self.limit()),
            ("ZCOUNT", key, *bounds), ("ZREMRANGEBYSCORE", key, *bounds))

    def by_name(self):
        bounds = [self.pick("-", "+", "m", *[self.pick("[", "(") + self.member()] * 12)
                  for _ in range(2)]
        return self.pick(
            ("ZRANGE", "names", *bounds, "BYLEX", *self.some("REV"), *self.limit()),
            (self.pick("ZRANGEBYLEX", "ZREVRANGEBYLEX"), "names", *bounds, *self.limit()),
            ("ZLEXCOUNT", "names", *bounds), ("ZREMRANGEBYLEX", "names", *bounds))

    def combine(self):
        keys = self.rng.choices(KEYS + ["set", "none"], k=self.pick(1, 2, 2, 3, 9))
        name = self.pick("ZUNION", "ZINTER", "ZDIFF")
        weights = " ".join(self.pick("1", "2", "3") for _ in keys)
        options = self.some(f"WEIGHTS {weights}", f"AGGREGATE {self.pick('SUM', 'MIN', 'MAX')}")
        return self.pick(
            (name, len(keys), *keys, *options, *self.some("WITHSCORES")),
            (name + "STORE", self.key(), len(keys), *keys, *options),
            ("ZINTERCARD", len(keys), *keys, *self.some(f"LIMIT {self.count()}")))

    def pop(self):
        end = self.pick("MIN", "MAX")
        return self.pick(
            ("ZPOP" + end, self.key(), *self.some(str(self.count()))),
            ("ZMPOP", 2, self.key(), self.key(), end, *self.some(f"COUNT {self.count()}")))


def same_in_both_versions(command):
    """Leaves out what Redis 7.0 and 7.4 answer differently."""
    words = [str(word) for word in command]
    if words[0] in ("ZRANK", "ZREVRANK"):
        return len(words) == 3
    makes_negative_zero = "WEIGHTS" in words and ("-1" in words or "0" in words)
    return not makes_negative_zero and words[:3] != ["ZINCRBY", words[1], "NX"]


@pytest.mark.parametrize("members, long_name", [(12, 0), (120, 70), (900, 1500)])
def test_random_commands_agree_with_redis(differential, members, long_name):
    differential(lambda rng: filter(same_in_both_versions, Commands(rng, members, long_name)), 900)


def fill(client, key, numbers, padding=0):
    numbers = list(numbers)
    for at in range(0, len(numbers), 1000):
        words = (word for n in numbers[at:at + 1000] for word in (n, f"{n}{'.' * padding}"))
        client("ZADD", key, *words)


def test_results_beyond_a_commands_memory_agree_with_redis(start_verified_larder, redis):
    pair = Pair(start_verified_larder("--maxmemory", "64mb"), redis)
    fill(pair, "a", range(0, 4000), padding=400)
    fill(pair, "b", range(1000, 5000), padding=400)
    pair.script("""
        ZUNION 2 a b WITHSCORES
        ZINTERSTORE both 2 a b AGGREGATE MAX
        ZUNIONSTORE a 2 a b WEIGHTS 2 3
        ZDIFF 9 a b b none none none none none none
        ZRANGESTORE b b 10 -10
        ZREMRANGEBYRANK a 100 -1000
        ZPOPMAX b 3000
    """)
    pair.restart(kill=True)
    pair.compare_keyspace()


def test_rank_comes_with_its_score_on_request(client):
    client("ZADD", "z", 1.5, "a", 2, "b")
    assert client("ZRANK", "z", "b", "WITHSCORE") == [1, b"2"]
    assert client("ZREVRANK", "z", "a", "withscore") == [1, b"1.5"]
    assert client("ZRANK", "z", "c", "WITHSCORE") is NULL_ARRAY
    assert client("ZRANK", "z", "a", "WITHSCORES") == Error("ERR syntax error")


def test_negative_zero_ties_with_zero(client):
    client("ZADD", "z", 0, "a", "-0", "b", 0, "c")
    assert client("ZRANGE", "z", 0, "-0", "BYSCORE") == [b"a", b"b", b"c"]
    assert client("ZADD", "z", "CH", "-0", "a") == 0
    assert client("ZSCORE", "z", "b") == b"0"


def test_a_score_never_becomes_nan(pair):
    pair.script("""
        ZADD up inf m
        ZADD down -inf m
        ZINCRBY up -inf m
        ZUNION 2 up down WITHSCORES
        ZUNION 2 up down WEIGHTS 0 -1 AGGREGATE MIN WITHSCORES
        ZINTER 2 up down WEIGHTS 1 0 WITHSCORES
        ZINTER 2 up down WEIGHTS 1 0 AGGREGATE MIN WITHSCORES
    """)


def test_names_in_order_make_a_range_although_scores_differ(pair):
    fill(pair, "z", range(100, 400))
    pair("ZRANGEBYLEX", "z", "(150", "[320")


def test_encoding_follows_the_limits_of_redis(pair):
    fill(pair, "z", range(128), padding=40)
    pair.script(f"""
        OBJECT ENCODING z
        ZSCAN z 0 COUNT 1
        ZADD z 0 one-more
        ZREMRANGEBYRANK z 1 -1
        OBJECT ENCODING z
        ZUNIONSTORE z 1 z
        OBJECT ENCODING z
        ZADD z 0 {"x" * 65}
        OBJECT ENCODING z
    """)


def test_a_scan_finds_every_match_once(client):
    fill(client, "z", range(1000))
    cursor, found = 0, []
    while cursor != b"0":
        cursor, page = client("ZSCAN", "z", cursor, "MATCH", "*7", "COUNT", 50)
        found += zip(page[::2], page[1::2])
    assert sorted(found) == sorted((b"%d" % n, b"%d" % n) for n in range(7, 1000, 10))


def test_random_members_are_fair_and_distinct_on_request(client):
    fill(client, "z", range(200))
    picks = collections.Counter(client.pipeline([("ZRANDMEMBER", "z")] * 6000))
    assert len(picks) == 200 and max(picks.values()) < 90
    assert [len(set(client("ZRANDMEMBER", "z", n))) for n in (5, 150, 300)] == [5, 150, 200]


def test_blocking_pops_reply_at_once_when_they_can(each_pair):
    each_pair.script("""
        ZADD z 1 a 2 b 3 c 4 d
        BZPOPMIN none z 0
        BZPOPMAX z 0
        BZMPOP 0 2 none z MAX COUNT 5
        BZPOPMIN z 0.01
        BZMPOP 0.01 1 z MIN
        BZPOPMIN z -1
        BZMPOP x 1 z MIN
        MULTI
        BZPOPMAX z 0
        BZMPOP 0 1 z MIN
        EXEC
    """)


def test_waiters_are_served_in_turn_by_a_store(larder, client):
    requests = [("BZPOPMAX", "z", 0), ("BZMPOP", 0, 1, "z", "MIN", "COUNT", 9)]
    waiters = [larder.connect() for _ in requests]
    for count, (waiter, request) in enumerate(zip(waiters, requests), 1):
        waiter.send(*request)
        wait_until(lambda: int(client.info("clients")["blocked_clients"]) == count)
    client("ZADD", "source", 1, "a", 2, "b", 3, "c")
    assert client("ZUNIONSTORE", "z", 1, "source") == 3
    assert waiters[0].read() == [b"z", b"c", b"3"]
    assert waiters[1].read() == [b"z", [[b"a", b"1"], [b"b", b"2"]]]
    assert client("EXISTS", "z") == 0


def test_notifications_agree_with_redis(larder, redis, pair):
    pair("CONFIG", "SET", "notify-keyspace-events", "EA")
    listeners = Pair(larder, redis)
    listeners("PSUBSCRIBE", "*")
    pair.script("""
        ZADD z 1 a 2 b 3 c 4 d 5 e 6 f
        ZADD z 1 a
        ZINCRBY z 0.5 a
        ZRANGESTORE copy z 0 0
        ZPOPMAX copy
        ZUNIONSTORE copy 1 z
        ZINTERSTORE copy 1 z
        ZDIFFSTORE copy 2 z z
        ZREM z a
        ZREMRANGEBYRANK z 0 0
        ZREMRANGEBYSCORE z 3 3
        ZREMRANGEBYLEX z - [d
        ZMPOP 1 z MIN COUNT 9
        GEOADD g 1 1 place
        GEORADIUS g 1 1 1 km STORE near
        GEOSEARCHSTORE near g FROMMEMBER place BYRADIUS 1 km
        GEORADIUS g 9 9 1 km STORE near
        PUBLISH end end
    """)
    heard = []
    while not heard or heard[-1][-1] != b"end":
        heard.append(listeners.redis.read())
    assert [listeners.larder.read() for _ in heard] == heard
