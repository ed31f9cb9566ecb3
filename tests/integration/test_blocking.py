"""Clients that wait for keys. Connections are spread over three event loops."""

import collections
import concurrent.futures
import time

import pytest

from harness import NULL, NULL_ARRAY, Error, encode, wait_until


@pytest.fixture
def larder(start_verified_larder):
    return start_verified_larder("--threads", 3)


def blocked_count(client):
    return int(client.info("clients")["blocked_clients"])


@pytest.fixture
def block(larder, client):
    """block("BLPOP", "k", 0) gives a new connection that is waiting in that command."""
    def start(*command, then=(), protocol=2):
        before = blocked_count(client)
        waiter = larder.connect(protocol)
        waiter.send_raw(b"".join(encode(*each) for each in [command, *then]))
        wait_until(lambda: blocked_count(client) == before + 1, "the client to block")
        return waiter
    return start


@pytest.mark.parametrize("command, reply, left", [
    ("BLPOP other k 0", [b"k", b"1"], [b"2", b"3"]),
    ("BRPOP k k 0", [b"k", b"3"], [b"1", b"2"]),
    ("BLMPOP 0 2 other k RIGHT COUNT 2", [b"k", [b"3", b"2"]], [b"1"]),
    ("BLMOVE k k LEFT RIGHT 0", b"1", [b"2", b"3", b"1"]),
    ("BRPOPLPUSH k other 0", b"3", [b"1", b"2"]),
])
def test_a_push_and_the_pop_that_waited_for_it_are_one_step(client, block, command, reply, left):
    waiter = block(*command.split())
    assert client.pipeline([("RPUSH", "k", 1, 2, 3), ("LRANGE", "k", 0, -1)]) == [3, left]
    assert waiter.read() == reply


def test_waiters_are_served_in_the_order_of_their_arrival(client, block):
    waiters = [block("BLPOP", f"own-{i}", "k", 0) for i in range(9)]
    client("RPUSH", "k", *range(4))
    for i in range(4, 9):
        client("RPUSH", "k", i)
    assert [waiter.read() for waiter in waiters] == [[b"k", b"%d" % i] for i in range(9)]


def test_a_waiter_on_several_keys_takes_from_one(client, block):
    waiter = block("BLPOP", "a", "b", 0)
    client.pipeline([("MULTI",), ("RPUSH", "b", 1), ("RPUSH", "a", 2), ("EXEC",)])
    assert waiter.read() == [b"a", b"2"]
    assert client("LRANGE", "b", 0, -1) == [b"1"]


@pytest.mark.parametrize("command", [
    "BLPOP k 0.05", "BRPOP k .05", "BLMPOP 5e-2 1 k LEFT", "BLMOVE k d LEFT LEFT 0.05",
    "BRPOPLPUSH k d 0.05"])
def test_a_fractional_timeout_ends_the_wait_with_a_null(larder, command):
    for protocol, null in [(2, NULL_ARRAY), (3, NULL)]:
        start = time.monotonic()
        assert larder.connect(protocol)(*command.split()) == null
        assert time.monotonic() - start >= 0.04


def test_a_timeout_below_a_millisecond_is_not_for_ever(client):
    assert client("BLPOP", "k", 0.0001) == NULL_ARRAY


def test_the_timeout_of_a_served_wait_does_not_end_the_next(client, block):
    waiter = block("BLPOP", "k", 0.5, then=[("BLPOP", "later", 0)])
    client("RPUSH", "k", 1)
    waiter.read()
    assert client("BLPOP", "never", 0.6) == NULL_ARRAY
    client("RPUSH", "later", 2)
    assert waiter.read() == [b"later", b"2"]


@pytest.mark.parametrize("commands", [
    ["RPUSH other 7", "RENAME other k"],
    ["RPUSH other 7", "RENAMENX other k"],
    ["RPUSH other 7", "COPY other k"],
    ["RPUSH other 7", "LMOVE other k LEFT LEFT"],
    ["RPUSH other 7", "SORT other STORE k"],
    ["SELECT 1", "RPUSH k 7", "MOVE k 0"],
    ["SELECT 1", "RPUSH k 7", "COPY k k DB 0"],
    ["SELECT 1", "RPUSH k 7", "SWAPDB 0 1"],
    ["MULTI", "RPUSH k 6", "LSET k 0 7", "EXEC"],
    ["EVAL redis.call('RPUSH','k',6);redis.call('LPUSH','k',7) 0"],
], ids=lambda commands: commands[-1][:16])
def test_whatever_gives_a_key_elements_wakes_its_waiter(client, block, commands):
    waiter = block("BLPOP", "k", 0)
    for command in commands:
        assert not isinstance(client(*command.split()), Error)
    assert waiter.read() == [b"k", b"7"]


@pytest.mark.parametrize("commands", [
    ["MULTI", "RPUSH k 1", "DEL k", "EXEC"],
    ["MULTI", "RPUSH k 1", "SET k text", "EXEC", "DEL k"],
    ["SELECT 1", "RPUSH k 1", "SELECT 0"],
    ["FLUSHALL"],
], ids=["deleted-again", "another-type", "another-database", "flush"])
def test_a_change_that_leaves_no_list_wakes_nobody(client, block, commands):
    waiter = block("BLPOP", "k", 0)
    client.pipeline(command.split() for command in commands)
    client("RPUSH", "k", 7)
    assert waiter.read() == [b"k", b"7"]


def test_a_waiter_that_has_disconnected_takes_no_element(client, block):
    for _ in range(10):
        gone, staying = block("BLPOP", "k", 0), block("BLPOP", "k", 0)
        gone.close()
        client("RPUSH", "k", 1, 2)
        assert staying.read() == [b"k", b"1"]
        assert client("LPOP", "k") == b"2"
        wait_until(lambda: blocked_count(client) == 0, "the closed connection to be noticed")


def test_a_waiter_that_disconnects_behind_unread_commands_takes_no_element(client, block):
    waiter = block("BLPOP", "k", 0)
    waiter.send("LPOP", "k")
    waiter.close()
    wait_until(lambda: blocked_count(client) == 0, "the closed connection to be noticed")
    assert client.pipeline([("RPUSH", "k", 1), ("LLEN", "k")]) == [1, 1]


def test_a_chain_of_moves_runs_before_the_next_command(client, block):
    waiters = [block("BLMOVE", i, (i + 1) % 4, "LEFT", "RIGHT", 0) for i in reversed(range(4))]
    assert client.pipeline([("RPUSH", 0, "x"), ("KEYS", "*")]) == [1, [b"0"]]
    assert [waiter.read() for waiter in waiters] == [b"x"] * 4


def test_a_move_to_a_wrong_type_fails_and_leaves_the_element_to_the_next(client, block):
    mover, popper = block("BRPOPLPUSH", "k", "text", 0), block("BLPOP", "k", 0)
    client("SET", "text", "x")
    client("RPUSH", "k", 1)
    assert mover.read().code == "WRONGTYPE"
    assert popper.read() == [b"k", b"1"]


def test_a_woken_move_touches_a_watched_destination(client, block):
    mover = block("BRPOPLPUSH", "k", "watched", 0)
    client("WATCH", "watched")
    assert client.pipeline([("RPUSH", "k", 1), ("MULTI",), ("EXEC",)])[-1] == NULL_ARRAY
    assert mover.read() == b"1"


def test_commands_behind_a_blocked_one_wait_for_it(client, block):
    waiter = block("BLPOP", "k", 0, then=[("SET", "after", 1), ("BLPOP", "k", 0), ("PING",)])
    assert client("GET", "after") is None
    client("RPUSH", "k", 1, 2)
    assert [waiter.read() for _ in range(4)] == [[b"k", b"1"], "OK", [b"k", b"2"], "PONG"]


def test_a_wake_up_too_large_for_an_event_loop_keeps_its_turn(client, block):
    first, second = block("BLMPOP", 0, 1, "k", "LEFT", "COUNT", 3000), block("BLPOP", "k", 0)
    elements = [b"%01000d" % i for i in range(3002)]
    assert client.pipeline([("RPUSH", "k", *elements), ("LPOP", "k")]) == [3002, elements[3001]]
    assert first.read() == [b"k", elements[:3000]]
    assert second.read() == [b"k", elements[3000]]


def test_an_element_that_a_waiter_received_stays_taken_after_a_kill(larder, client, block):
    waiter = block("BLPOP", "k", 0)
    client.send("RPUSH", "k", 1, 2)
    assert waiter.read() == [b"k", b"1"]
    larder.restart(kill=True)
    assert larder.connect()("LRANGE", "k", 0, -1) == [b"2"]


def test_the_server_stops_cleanly_while_clients_wait(larder, block):
    waiter = block("BLPOP", "k", 0)
    larder.restart()
    assert b"$" not in waiter.read_until_closed()


@pytest.mark.concurrent
def test_many_producers_and_consumers_lose_and_repeat_nothing(larder, client):
    producers, each = 3, 300

    def produce(number):
        connection = larder.connect()
        for i in range(each):
            connection("RPUSH", ["inbox", "a", "b"][i % 3], f"{number}-{i}")

    def forward():
        connection = larder.connect()
        while connection("BLMOVE", "inbox", "a", "LEFT", "RIGHT", 0.002) != b"stop":
            pass

    def consume(timeout):
        connection, taken = larder.connect(), []
        while True:
            reply = connection("BLPOP", "a", "b", "done", timeout)
            if reply == NULL_ARRAY:
                continue
            if reply[0] == b"done":
                return taken
            taken.append(reply[1].decode())

    # The short timeouts race with the pushes.
    timeouts = [0, 0, 0.001, 0.003]
    with concurrent.futures.ThreadPoolExecutor(len(timeouts) + 1 + producers) as pool:
        consumers = [pool.submit(consume, timeout) for timeout in timeouts]
        forwarder = pool.submit(forward)
        list(pool.map(produce, range(producers)))
        client("RPUSH", "inbox", "stop")
        forwarder.result()
        client("RPUSH", "done", *timeouts)
        taken = collections.Counter(item for consumer in consumers for item in consumer.result())
    sent = [f"{number}-{i}" for number in range(producers) for i in range(each)]
    assert taken == collections.Counter([*sent, "stop"])


def test_one_push_serves_more_waiters_than_a_loop_takes_on(larder, client):
    waiters = [larder.connect() for _ in range(150)]
    for count, waiter in enumerate(waiters, 1):
        waiter.send("BLPOP", "jobs", 0)
        wait_until(lambda: client.info("clients")["blocked_clients"] == str(count))
    assert client.pipeline([("RPUSH", "jobs", *range(151)), ("LLEN", "jobs")]) == [151, 1]
    assert [int(waiter.read()[1]) for waiter in waiters] == list(range(150))
