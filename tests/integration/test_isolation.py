"""The commands that read data without locking it, beside writers and within MULTI."""

import contextlib
import re
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import Error, encode, wait_until
from harness.stalling import stalled_exec

# Seconds in which a command that need not wait gets done. Were that too short, a test would only
# miss a fault.
CHANCE = 0.1

LIBRARY = "#!lua name=library\nredis.register_function('f', function() return 1 end)"
RETURN_1_SHA = "e0e1f9fabfc9d4800c877a703b823ac0578ff8db"

WALKS = {
    "keys": ("KEYS", "*lease"),
    "scan": ("SCAN", 0, "MATCH", "*lease", "COUNT", 10_000_000),
    "sync": ("SYNC",),
}


def lists_the_lease(client, walk):
    """Reads the reply to one of WALKS."""
    if walk == "sync":
        return b"~lease" in client.read_until_closed()
    return client.read() in ([b"~lease"], [b"0", [b"~lease"]])


@pytest.mark.parametrize("walk", ["keys", "scan"])
def test_a_long_walk_lists_a_key_that_is_renewed_meanwhile(larder, client, walk):
    for start in range(0, 50_000, 5000):
        client("MSET", *(word for n in range(start, start + 5000) for word in (n, "")))

    def start_walk():
        walker = larder.connect()
        walker.send(*WALKS[walk])
        return walker

    def time_a_walk():
        began = time.monotonic()
        assert not lists_the_lease(start_walk(), walk)
        return time.monotonic() - began
    seconds = min(time_a_walk() for _ in range(3))

    def renew_during_a_walk():
        # The walk comes to this key last, after the time that it has at first.
        client("SET", "~lease", 1, "PX", int(seconds * 700) + 2)
        walker = start_walk()
        time.sleep(seconds / 4)
        in_time = client("PEXPIRE", "~lease", 600_000) == 1
        assert lists_the_lease(walker, walk) or not in_time
        return in_time
    for _ in range(5):
        wait_until(renew_during_a_walk, "a renewal that comes in time")


@pytest.mark.parametrize("walk", [*WALKS, "randomkey"])
def test_a_walk_lists_a_key_whose_renewal_commits_after_its_old_time(larder, client, walk):
    def renew_slowly():
        walker = larder.connect(db=1 if walk != "sync" else 0)
        client.pipeline([("SELECT", 1), ("SET", "~lease", 1, "PX", 100), ("SELECT", 0)])
        with stalled_exec(client, [("SELECT", 1), ("PERSIST", "~lease"), ("SELECT", 0)]) as replies:
            time.sleep(0.11)
            walker.send(*WALKS.get(walk, [walk]))
            walker.has_reply(CHANCE)
        listed = lists_the_lease(walker, walk) if walk in WALKS else walker.read() == b"~lease"
        assert listed or replies[1] == 0
        return replies[1]
    wait_until(renew_slowly, "a renewal that comes in time")


def test_walks_that_wait_for_a_writer_leave_it_the_memory_to_finish(start_larder):
    server = start_larder("--maxmemory", "64mb")
    client, walkers = server.connect(), [server.connect() for _ in range(30)]
    client("MSET", *(word for n in range(5000) for word in (n, "")))

    def renew_slowly():
        client("SET", "~lease", 1, "PX", 100)
        large_write = ("SET", "large", "x" * 3_000_000)
        with stalled_exec(client, [("PERSIST", "~lease")], [large_write]) as replies:
            time.sleep(0.11)
            for walker in walkers:
                walker.send(*WALKS["keys"])
            walkers[-1].has_reply(5 * CHANCE)
        assert [lists_the_lease(walker, "keys") for walker in walkers] == [replies[0]] * 30
        return replies[0]
    wait_until(renew_slowly, "a renewal that comes in time")


def test_reads_of_a_whole_database_do_not_wait_for_a_slow_writer(larder, client):
    reader = larder.connect()
    client("SET", "k", 1, "EX", 1000)
    with stalled_exec(client, [("DEL", "k", "stall"), ("SET", "stall", 1)]):
        assert reader.pipeline([("DBSIZE",), ("KEYS", "*"), ("SCAN", 0)]) == [
            2, [b"k", b"stall"], [b"0", [b"k", b"stall"]]]
        assert reader("RANDOMKEY") in (b"k", b"stall")
        assert reader.info("keyspace")["db0"].startswith("keys=2,")


@contextlib.contextmanager
def repeating(client, commands):
    """Keeps the client's loop busy with the commands until the block ends."""
    requests = b"".join(encode(*command) for command in commands)
    off, on = encode("CLIENT", "REPLY", "OFF"), encode("CLIENT", "REPLY", "ON")
    done = threading.Event()

    def repeat():
        while not done.is_set():
            client.send_raw(off + requests * 200 + on)
            assert client.read() == "OK"
    assert not any(isinstance(reply, Error) for reply in client.pipeline(commands))
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(repeat)
        try:
            yield
        finally:
            done.set()
        sending.result()


def key_count(memory_stats):
    return memory_stats[memory_stats.index(b"keys.count") + 1]


@pytest.mark.parametrize("read", [
    ("DBSIZE",), ("KEYS", "*"), ("SCAN", 0), ("RANDOMKEY",), ("INFO", "keyspace"),
    ("MEMORY", "STATS"), ("SORT_RO", "list", "ALPHA", "GET", "*"),
    ("EVAL_RO", "return redis.call('get', 'k')", 0)], ids=lambda read: read[0])
def test_no_write_falls_between_two_reads_of_a_transaction(larder, client, read):
    writer = larder.connect(db=1)
    if "list" in read:
        writer("RPUSH", "list", "k")
    reads = [("SELECT", 1), read, ("SELECT", 0)]
    with stalled_exec(client, reads, reads) as replies:
        writer.send("SET", "k", 1)
        writer.has_reply(CHANCE)
    assert writer.read() == "OK"
    answers = [replies[1], replies[4], writer(*read)]
    first, second, later = map(key_count, answers) if read[0] == "MEMORY" else answers
    assert first == second != later


@pytest.mark.parametrize("read, writes", [
    (("FUNCTION", "STATS"), [("FUNCTION", "LOAD", LIBRARY), ("FUNCTION", "FLUSH")]),
    (("SCRIPT", "EXISTS", RETURN_1_SHA), [("SCRIPT", "LOAD", "return 1"), ("SCRIPT", "FLUSH")]),
    (("CONFIG", "GET", "timeout"), [("CONFIG", "SET", "timeout", n) for n in (1000, 0)]),
    (("ACL", "USERS"), [("ACL", "SETUSER", "u"), ("ACL", "DELUSER", "u")]),
], ids=["functions", "scripts", "options", "users"])
def test_what_no_key_holds_stays_as_it_is_during_a_transaction(larder, client, read, writes):
    writer = larder.connect()
    delay = ("COMMAND", "LIST", "FILTERBY", "PATTERN", "?")
    with repeating(writer, writes):
        for _ in range(20):
            answers = client.pipeline([("MULTI",), *[read, delay] * 100, ("EXEC",)])[-1][::2]
            assert answers == answers[:1] * 100


@pytest.mark.parametrize("read, empty", [
    (("DBSIZE",), 0), (("KEYS", "*"), []), (("SCAN", 0), [b"0", []]), (("RANDOMKEY",), None)])
def test_a_list_that_blocked_clients_empty_is_never_listed(larder, client, read, empty):
    # More than a loop serves by itself.
    waiters = [larder.connect() for _ in range(150)]
    for _ in range(3):
        for waiter in waiters:
            waiter.send("BLPOP", "jobs", 0)
        wait_until(lambda: client.info("clients")["blocked_clients"] == "150")
        assert client.pipeline([("RPUSH", "jobs", *range(150)), read]) == [150, empty]
        assert sorted(int(waiter.read()[1]) for waiter in waiters) == list(range(150))


@pytest.mark.concurrent
def test_info_counts_all_databases_at_one_moment(start_larder):
    server = start_larder("--threads", 2, "--databases", 1000)
    writer, reader = server.connect(), server.connect()
    writer("SET", "k", 1)
    there_and_back = [("MOVE", "k", 999), ("SELECT", 999), ("MOVE", "k", 0), ("SELECT", 0),
                      ("SWAPDB", 0, 999)]
    with repeating(writer, there_and_back):
        *infos, stats = reader.pipeline([("INFO", "keyspace")] * 3000 + [("MEMORY", "STATS")])
    assert {tuple(re.findall(rb"keys=(\d+)", info)) for info in infos} == {(b"1",)}
    assert key_count(stats) == 1


def test_the_role_stays_as_it_is_during_a_transaction(larder, client):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        test_what_no_key_holds_stays_as_it_is_during_a_transaction(
            larder, client, ("CONFIG", "GET", "replicaof"),
            [("REPLICAOF", *silent.getsockname()), ("REPLICAOF", "NO", "ONE")])


def test_a_transaction_that_waits_for_a_key_keeps_nobody_from_the_settings(larder, client):
    migrating, waiting = larder.connect(), larder.connect()
    client("SET", "k", "v")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        migrating.send("MIGRATE", "127.0.0.1", silent.getsockname()[1], "k", 0, 600_000)
        with silent.accept()[0]:
            assert waiting.pipeline([("MULTI",), ("CONFIG", "GET", "timeout"),
                                     ("GET", "k")]) == ["OK", "QUEUED", "QUEUED"]
            before = int(client.info("storage")["worker_requests"])
            waiting.send("EXEC")
            wait_until(lambda: int(client.info("storage")["worker_requests"]) > before, "the EXEC")
            for seconds in range(100, 120):
                assert client("CONFIG", "SET", "timeout", seconds) == "OK"
    assert waiting.read() == [[b"timeout", b"119"], b"v"]
