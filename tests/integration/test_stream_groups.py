"""Blocking reads, what other clients notice of a stream, and what is new since Redis 7.0."""

import random

import pytest

from harness import NULL, NULL_ARRAY, wait_until

ENTRY = [b"5-0", [b"f", b"v"]]


@pytest.fixture
def block(larder, client):
    """block(*command) gives a new connection that is blocked in the command."""
    def blocked_clients():
        return int(client.info("clients")["blocked_clients"])

    def start(*command):
        before = blocked_clients()
        waiter = larder.connect()
        waiter.send(*command)
        wait_until(lambda: blocked_clients() > before, "the client to block")
        return waiter
    return start


@pytest.fixture
def grouped(larder):
    """A RESP3 connection, and an empty stream "s" with a group "g"."""
    client = larder.connect(protocol=3)
    client("XGROUP", "CREATE", "s", "g", 0, "MKSTREAM")
    return client


def read_new(consumer, *options):
    return ("XREADGROUP", "GROUP", "g", consumer, *options, "STREAMS", "s", ">")


def test_a_new_entry_reaches_every_reader_that_waits_at_the_end(client, block):
    client("XADD", "s", 1, "old", "v")
    waiters = [block("XREAD", "BLOCK", 0, "STREAMS", "other", "s", "$", "$") for _ in range(2)]
    ahead = block("XREAD", "BLOCK", 0, "STREAMS", "s", 5)
    client("XADD", "s", 5, "f", "v")
    assert [waiter.read() for waiter in waiters] == [[[b"s", [ENTRY]]]] * 2
    client("XADD", "s", 6, "f", "v")
    assert ahead.read() == [[b"s", [[b"6-0", [b"f", b"v"]]]]]


def test_a_reader_waits_on_through_the_loss_of_its_key(client, block):
    client("XADD", "s", 1, "old", "v")
    waiter = block("XREAD", "BLOCK", 0, "STREAMS", "s", "$")
    client.pipeline([("SET", "s", "v"), ("DEL", "s"), ("XADD", "s", 5, "f", "v")])
    assert waiter.read() == [[b"s", [ENTRY]]]


def test_a_group_gives_each_entry_to_the_consumer_that_has_waited_longest(grouped, block):
    first, second = (block(*read_new(name, "BLOCK", 0)) for name in ("first", "second"))
    grouped("XADD", "s", 5, "f", "v")
    assert first.read() == [[b"s", [ENTRY]]]
    grouped("XADD", "s", 6, "f", "v")
    assert second.read()[0][1][0][0] == b"6-0"
    assert grouped("XPENDING", "s", "g")[3] == [[b"first", b"1"], [b"second", b"1"]]


@pytest.mark.parametrize("command, code", [
    (("XGROUP", "DESTROY", "s", "g"), "NOGROUP"), (("DEL", "s"), "NOGROUP"),
    (("FLUSHALL",), "NOGROUP"), (("SET", "s", "v"), "WRONGTYPE")])
def test_losing_its_group_wakes_a_consumer_with_an_error(grouped, block, command, code):
    waiter = block(*read_new("c", "BLOCK", 0))
    grouped(*command)
    assert waiter.read().code == code


def test_a_read_gives_null_when_it_times_out_or_may_not_wait(grouped, client):
    assert client(*read_new("c", "BLOCK", 1)) is NULL_ARRAY
    replies = client.pipeline([
        ("MULTI",), read_new("c", "BLOCK", 0), ("XREAD", "BLOCK", 0, "STREAMS", "s", "$"),
        ("EXEC",)])
    assert replies[-1] == [NULL_ARRAY, NULL_ARRAY]


def test_a_group_named_streams_is_not_taken_for_the_keyword(client):
    command = ("XREADGROUP", "GROUP", "streams", "streams", "COUNT", 1, "STREAMS", "a", "b", 0, 0)
    assert client("COMMAND", "GETKEYS", *command) == [b"a", b"b"]


@pytest.mark.parametrize("command", [
    "XREADGROUP GROUP g d STREAMS s >", "XACK s g 1", "XCLAIM s g d 0 1", "XAUTOCLAIM s g d 0 0",
    "XGROUP CREATE s h 0", "XGROUP SETID s g 0", "XGROUP DESTROY s g", "XGROUP DELCONSUMER s g c",
    "XSETID s 9", "XTRIM s MAXLEN 9", "XDEL s 9", "XTRIM s MAXLEN 1", "XDEL s 1", "XADD s 3 f v",
    "XGROUP CREATE new g 0 MKSTREAM"])
def test_only_a_change_to_the_entries_touches_a_watch(pair, command):
    pair.script(f"""
        XADD s 1 f v
        XADD s 2 f v
        XGROUP CREATE s g 0
        XREADGROUP GROUP g c COUNT 1 STREAMS s >
        WATCH s new
        {command}
        MULTI
        EXEC
    """)


def test_changes_leave_their_notifications(larder, client):
    client("CONFIG", "SET", "notify-keyspace-events", "Kt")
    listener = larder.connect()
    listener("SUBSCRIBE", "__keyspace@0__:s")
    client.pipeline(line.split() for line in [
        "XGROUP CREATE s g 0 MKSTREAM", "XADD s 1 f v", "XADD s MAXLEN 1 2 f v",
        "XREADGROUP GROUP g c STREAMS s >", "XCLAIM s g c 0 2", "XACK s g 2",
        "XGROUP DELCONSUMER s g c", "XGROUP SETID s g 0", "XDEL s 2", "XSETID s 9",
        "XGROUP DESTROY s g"])
    expected = (b"xgroup-create xadd xadd xtrim xgroup-createconsumer xgroup-delconsumer"
                b" xgroup-setid xdel xsetid xgroup-destroy").split()
    assert [listener.read()[2] for _ in expected] == expected


def test_plus_reads_the_last_entry(client):
    client.pipeline([("XADD", "s", 1, "old", "v"), ("XADD", "s", 5, "f", "v")])
    assert client("XREAD", "COUNT", 9, "STREAMS", "none", "s", "+", "+") == [[b"s", [ENTRY]]]


def test_an_id_may_not_go_back(client):
    client("XADD", "s", f"5-{2**64 - 1}", "f", "v")
    assert "equal or smaller" in client("XADD", "s", "5-*", "f", "v").text
    client("XDEL", "s", f"5-{2**64 - 1}")
    assert "smaller than current max_deleted_entry_id" in client("XSETID", "s", 4).text


def test_a_consumer_is_seen_when_it_asks_and_active_when_it_gets_an_entry(grouped):
    grouped(*read_new("c"))
    grouped("XAUTOCLAIM", "s", "g", "d", 0, 0)
    grouped("XADD", "s", 5, "f", "v")
    grouped(*read_new("e"))
    consumers = grouped("XINFO", "CONSUMERS", "s", "g")
    assert [(each[b"name"], each[b"inactive"] >= 0) for each in consumers] == [
        (b"c", False), (b"d", False), (b"e", True)]


def test_lag_is_unknown_while_a_deleted_entry_lies_ahead(grouped):
    def progress():
        group, = grouped("XINFO", "GROUPS", "s")
        return group[b"entries-read"], group[b"lag"]
    grouped.pipeline(("XADD", "s", millis, "f", "v") for millis in range(1, 6))
    assert progress() == (NULL, 5)
    grouped(*read_new("c", "COUNT", 1))
    assert progress() == (1, 4)
    grouped("XDEL", "s", 3)
    assert progress() == (1, NULL)
    grouped(*read_new("c"))
    assert progress() == (5, 0)


def test_lag_leaves_out_entries_that_were_trimmed_unread(grouped):
    grouped.pipeline(("XADD", "s", millis, "f", "v") for millis in range(1, 11))
    grouped(*read_new("c", "COUNT", 3))
    for left in (2, 0):
        grouped("XTRIM", "s", "MAXLEN", left)
        assert grouped("XINFO", "GROUPS", "s")[0][b"lag"] == left


def test_entries_read_and_lag_agree_with_redis_7_4(client, start_peer):
    redis = start_peer(package=("redis-server", "7.4.7")).connect()
    rng = random.Random(1)
    commands = []
    for _ in range(100):
        commands += [("DEL", "s"), ("XGROUP", "CREATE", "s", "g", 0, "MKSTREAM")]
        for top in range(1, 25):
            known = rng.choice([(), ("ENTRIESREAD", rng.randrange(20))])
            commands += rng.choices(
                [("XADD", "s", top, "f", "v"), read_new("c", "COUNT", rng.randint(1, 3)),
                 ("XDEL", "s", rng.randint(1, top)), ("XTRIM", "s", "MAXLEN", rng.randrange(5)),
                 ("XGROUP", "SETID", "s", "g", rng.randint(0, top), *known)], [12, 5, 3, 2, 1])
            commands.append(("XINFO", "GROUPS", "s"))
    assert client.pipeline(commands) == redis.pipeline(commands)


def test_the_commands_that_redis_replicates_set_the_state_exactly(grouped):
    grouped.pipeline(line.split() for line in [
        "XADD s 5 f v", "XSETID s 9-1 ENTRIESADDED 40 MAXDELETEDID 3-3",
        "XGROUP CREATECONSUMER s g c",
        "XCLAIM s g c 0 5-0 TIME 1234 RETRYCOUNT 7 FORCE JUSTID LASTID 5-0",
        "XGROUP SETID s g 5-0 ENTRIESREAD 38"])
    stream = grouped("XINFO", "STREAM", "s", "FULL")
    assert [stream[b"last-generated-id"], stream[b"max-deleted-entry-id"]] == [b"9-1", b"3-3"]
    group, = stream[b"groups"]
    assert [group[b"last-delivered-id"], group[b"entries-read"], group[b"lag"]] == [b"5-0", 38, 2]
    assert group[b"pending"] == [[b"5-0", b"c", 1234, 7]]
    assert group[b"consumers"][0][b"pending"] == [[b"5-0", 1234, 7]]
