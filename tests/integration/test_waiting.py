"""Who waits for whom. Each test holds a command up for as long as it likes, so none is timed."""

import contextlib
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import wait_until
from harness.stalling import stalled_exec

# Seconds in which a command that need not wait gets done. Were that too short, a test would only
# miss a fault.
CHANCE = 0.05

LIBRARY = """#!lua name=library
    local PREFIX, LIMIT = 'hidden:', 3
    local function name(n) return PREFIX .. n % LIMIT end
    redis.register_function('hold', function(keys)
      redis.call('get', name(1))
      while true do end
    end)
    redis.register_function('count', function() return redis.call('incr', name(2)) end)"""


def handed_over(client):
    return int(client.info("storage")["worker_requests"])


def start_waiting(larder, *command):
    """Gives a connection whose command has gone to a worker, and has no reply."""
    client = larder.connect()
    before = handed_over(client)
    client.send(*command)
    with larder.connect() as watcher:
        wait_until(lambda: handed_over(watcher) > before, "a worker to get the command")
    assert not client.has_reply(CHANCE)
    return client


@contextlib.contextmanager
def endless_function(larder, client):
    """Holds the keys "declared" and "hidden:1" until the block ends."""
    client("CONFIG", "SET", "busy-reply-threshold", 0)
    client("FUNCTION", "LOAD", LIBRARY)
    runner = larder.connect()
    runner.send("FCALL", "hold", 1, "declared")
    wait_until(lambda: client("FUNCTION", "STATS")[1], "the function to run on a worker")
    yield
    assert client("FUNCTION", "KILL") == "OK"
    assert "killed" in runner.read().text


def test_a_long_script_holds_only_the_keys_that_it_has_named_or_reached(larder, client):
    with endless_function(larder, client):
        assert client("SET", "other", 1) == "OK"
        assert client("EVAL", "for i = 1, 1e6 do end return redis.call('incr', 'other')", 0) == 2
        assert client("FCALL", "count", 0) == 1
        assert client("SCRIPT", "LOAD", "return 1") and client("FUNCTION", "LIST")
        assert client("KEYS", "o*") == [b"other"]
        writer = start_waiting(larder, "SET", "declared", 1)
    assert writer.read() == "OK"


def test_a_held_key_keeps_no_other_from_expiring(larder, client):
    client("SET", "declared", 1, "PX", 300)
    with endless_function(larder, client):
        client("SET", "other", 1, "PX", 300)
        wait_until(lambda: client("DBSIZE") <= 1, "the other key to expire")
    wait_until(lambda: client("DBSIZE") == 0, "the held key to expire")


def test_a_script_that_reaches_a_held_key_lets_go_of_the_others_and_counts_once(larder, client):
    script = """redis.call('incr', KEYS[1]) redis.log(redis.LOG_WARNING, 'only once')
                for i = 1, 3000 do redis.call('exists', KEYS[1]) end
                return {redis.call('get', 'held'), redis.call('get', KEYS[1])}"""
    with stalled_exec(larder.connect(), [("SET", "held", "new")]):
        runner = start_waiting(larder, "EVAL", script, 1, "n")
        assert client("INCRBY", "n", 10) == 10
    assert runner.read() == [b"new", b"11"]
    assert larder.log().count("only once") == 1
    assert client.info("commandstats")["cmdstat_exists"].startswith("calls=3000,")


def test_a_script_never_reads_a_key_as_of_a_time_before_it_was_written(larder, client):
    script = "redis.call('pttl', 'k0') for i = 1, 3e6 do end return redis.call('pttl', 'k1')"
    runner = larder.connect()
    client.pipeline(("SET", key, 1, "PX", 100_000) for key in ("k0", "k1"))
    runner.send("EVAL", script, 0)
    while not runner.has_reply(0.001):
        client("SET", "k1", 1, "PX", 100_000)
    assert 0 < runner.read() <= 100_000


def test_a_script_may_reach_any_number_of_keys(client):
    script = "for i = 1, 40000 do redis.call('incr', i) end return redis.call('get', 1)"
    assert client("EVAL", script, 0) == b"1"


def test_blocked_clients_come_before_a_script_that_has_not_declared_their_key(larder, client):
    # More than a loop serves by itself.
    waiters = [larder.connect() for _ in range(150)]
    for waiter in waiters:
        waiter.send("BLPOP", "jobs", 0)
    wait_until(lambda: client.info("clients")["blocked_clients"] == "150")
    assert client.pipeline([("RPUSH", "jobs", *range(151)),
                            ("EVAL", "return redis.call('lpop', 'jobs')", 0)]) == [151, b"150"]


def test_scripts_that_do_not_fit_in_memory_together_run_in_turn(start_larder):
    larder = start_larder("--lua-memory-limit", "16mb")
    script = "local t = {} for i = 1, 100 do t[i] = ('x'):rep(1e5) .. i end return #t"
    clients = [larder.connect() for _ in range(6)]
    for client in clients:
        client.send("EVAL", script, 0)
    assert [client.read() for client in clients] == [100] * 6


def test_idle_interpreters_keep_no_large_buffers_outside_the_account(larder, client):
    # The garbage has Lua collect the JSON, so that each interpreter is small and stays in the pool.
    script = """local t, piece = {}, ('x'):rep(1000) for i = 1, 900 do t[i] = piece end
                cjson.encode(t) for i = 1, 1e5 do t = {} end while true do end"""
    client("CONFIG", "SET", "busy-reply-threshold", 0)
    before = int(client.info("memory")["used_memory"])
    runners = [start_waiting(larder, "EVAL", script, 0) for _ in range(16)]
    wait_until(lambda: client("SCRIPT", "KILL") and all(each.has_reply(0) for each in runners),
               "all to end")
    after = client.info("memory")
    # A sanitizer holds on to freed memory.
    assert int(after["used_memory"]) - before < 10 << 20 or after["mem_allocator"] == "libc"


def test_script_kill_ends_every_script_that_makes_the_server_busy(larder, client):
    client("CONFIG", "SET", "busy-reply-threshold", 0)
    runners = [start_waiting(larder, "EVAL", "while true do end", 1, key) for key in "ab"]
    client("CONFIG", "SET", "busy-reply-threshold", 1)
    wait_until(lambda: larder.log().count("other clients get BUSY") == 2, "both to be busy")
    wait_until(lambda: client("SCRIPT", "KILL") != "OK", "both to end")
    assert all("killed" in runner.read().text for runner in runners)
    assert client("PING") == "PONG"


def test_a_walk_that_waits_for_a_script_gets_busy(larder, client):
    client("CONFIG", "SET", "busy-reply-threshold", 0)
    client("SET", "held", 1, "PX", 300)
    runner = start_waiting(larder, "EVAL", "while true do end", 1, "held")
    walker = larder.connect()
    # The walk waits for the expired key, unless that was deleted before the script began.
    time.sleep(0.3)
    walker.send("KEYS", "*")
    walker.has_reply(CHANCE)
    client("CONFIG", "SET", "busy-reply-threshold", 1)
    reply = walker.read()
    assert reply == [] or reply.code == "BUSY"
    assert client("SCRIPT", "KILL") == "OK"
    assert "killed" in runner.read().text


def test_a_command_on_many_keys_holds_no_other_key(larder, client):
    with stalled_exec(larder.connect(), [("DEL", *range(50_000))]):
        assert client.pipeline(("INCR", f"other:{n}") for n in range(300)) == [1] * 300
        reader = start_waiting(larder, "GET", 49_999)
    assert reader.read() is None


@pytest.mark.parametrize("command, reply", [
    (("MSET", "a", 1, "stall", 1, "z", 1), "OK"), (("SWAPDB", 1, 2), "OK")], ids=["keys", "all"])
def test_a_command_that_waits_keeps_nobody_from_its_other_keys(larder, client, command, reply):
    on_a_worker = ("EVAL", "for i = 1, 1e6 do end return redis.call('incr', KEYS[1])", 1, "z")
    with stalled_exec(larder.connect(), []):
        waiting = start_waiting(larder, *command)
        assert client.pipeline([("INCR", "a"), on_a_worker]) == [1, 1]
    assert waiting.read() == reply


def test_a_transaction_that_waits_for_the_settings_keeps_nobody_from_its_keys(larder, client):
    waiting = larder.connect()
    with stalled_exec(larder.connect(), [("CONFIG", "GET", "timeout")]):
        waiting.pipeline([("MULTI",), ("CONFIG", "GET", "timeout"), ("INCR", "n")])
        waiting.send("EXEC")
        assert not waiting.has_reply(CHANCE)
        assert client("INCR", "n") == 1
    assert waiting.read()[1] == 2


def test_a_blocked_client_that_waits_for_a_lock_holds_up_no_other_queue(larder, client):
    mover, popper = larder.connect(), larder.connect()
    mover.send("BLMOVE", "first", "held", "LEFT", "LEFT", 0)
    popper.send("BLPOP", "second", 0)
    wait_until(lambda: client.info("clients")["blocked_clients"] == "2")
    with stalled_exec(larder.connect(), [("RPUSH", "held", "x")]):
        assert client.pipeline([("RPUSH", "first", 1), ("RPUSH", "second", 2), ("LLEN", "second")
                                ]) == [1, 1, 0]
        assert popper.read() == [b"second", b"2"]
    assert mover.read() == b"1"


def test_every_lock_can_be_had_while_walks_overlap_without_end(larder, client):
    client("MSET", *(word for n in range(20_000) for word in (n, "")))
    done = threading.Event()

    def walk(walker):
        while not done.is_set():
            assert walker.pipeline([("KEYS", "*none")] * 3) == [[]] * 3
    with ThreadPoolExecutor(4) as pool:
        before = handed_over(client)
        walks = [pool.submit(walk, larder.connect()) for _ in range(4)]
        try:
            wait_until(lambda: handed_over(client) > before + 8, "the walks")
            assert client("REPLICAOF", "NO", "ONE") == "OK"
            assert client("EVAL", "return redis.call('dbsize')", 0) == 20_000
        finally:
            done.set()
        for each in walks:
            each.result()
