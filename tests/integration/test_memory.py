"""maxmemory bounds the process, whatever clients do, and work waits for its share."""

import sys
from pathlib import Path

import pytest

from harness import NULL_ARRAY, ROOT, Error, encode, wait_until
from harness.replication import follow, in_step

sys.path.append(str(ROOT / "tools"))
from benchmarks.client import Client  # noqa: E402
from benchmarks.crowd import Crowd  # noqa: E402
from benchmarks.memory_uses import USES, clear_tag  # noqa: E402

MB = 1 << 20


def assert_within(server, budget_mb, request_mb=0):
    # A sanitizer holds on to freed memory.
    if "jemalloc" in Path(f"/proc/{server.process.pid}/maps").read_text():
        assert server.peak_memory() / MB <= 1.1 * budget_mb + request_mb


def assert_refused(reply):
    assert isinstance(reply, Error) and reply.code == "OOM" and "maxmemory" in reply.text, reply


def memory(client, name):
    return int(client.info("memory")[name])


@pytest.mark.parametrize("name", USES)
def test_the_budget_holds(start_larder, tmp_path, name):
    use = USES[name]
    options = [word for key, value in use.options(tmp_path).items() for word in (f"--{key}", value)]
    server = start_larder("--maxmemory", "128mb", "--threads", 2, *options)
    use.run(Client(server.port), server.port)
    assert_within(server, 128)


def test_a_script_clears_a_tag_of_120000_keys(start_verified_larder):
    server = start_verified_larder("--maxmemory", "256mb", "--max-transaction-size", "48mb")
    clear_tag(Client(server.port), 120000)
    assert_within(server, 256)


def test_so_it_does_if_they_expire_and_are_untagged_one_by_one(start_larder):
    server = start_larder("--maxmemory", "256mb")
    clear_tag(Client(server.port), 120000, "EX", "3600", untags=True)
    assert_within(server, 256)


def test_a_thousand_open_transactions_hold_up_nobody(start_larder):
    server = start_larder("--maxmemory", "128mb")
    with Crowd(server.port, 1000) as crowd:
        crowd.exchange(encode("MULTI") + encode("SET", "k", bytes(10000)), b"+OK\r\n+QUEUED\r\n")
        assert server.connect()("SET", "other", bytes(20000)) == "OK"
        crowd.exchange(encode("EXEC"), b"*1\r\n+OK\r\n")


def test_so_it_does_if_they_expire_are_notified_and_replicated(start_verified_larder):
    options = ["--maxmemory", "256mb", "--notify-keyspace-events", "KEA"]
    primary, replica = start_verified_larder(*options), start_verified_larder(*options)
    follow(replica, primary)
    clear_tag(Client(primary.port), 120000, "EX", "3600")
    in_step(primary, replica)
    assert [server.connect()("DBSIZE") for server in (primary, replica)] == [0, 0]
    assert_within(primary, 256)
    # To a replica the script is one request, which names each key four times.
    assert_within(replica, 256, request_mb=4 * 120000 * 200 / MB)


@pytest.mark.concurrent
def test_a_large_commit_replaces_hot_values_and_survives_a_kill(start_verified_larder):
    server = start_verified_larder("--maxmemory", "64mb", "--threads", 2)
    client, reader = server.connect(), server.connect()
    script = "for i = 1, 3000 do redis.call('SET', i, ARGV[1]) end"
    values = [letter * 2000 for letter in (b"a", b"b", b"c")]
    client("MSET", 1, "old", 3000, "old")
    for value in values:
        client.send("EVAL", script, 0, value)
        while not client.has_reply():
            assert len(set(reader("MGET", 1, 3000))) == 1
        assert client.read() is None and reader("MGET", 1, 3000) == [value] * 2
    server.restart(kill=True)
    assert set(server.connect()("MGET", *range(1, 3001))) == {values[-1]}


def test_what_can_never_fit_is_refused_whole(start_larder):
    client = start_larder("--maxmemory", "128mb").connect()
    script = "for i = 1, 25000 do redis.call('SET', i, ARGV[1]) end"
    assert_refused(client("EVAL", script, 0, "x" * 2000))
    assert client("DBSIZE") == 0
    client("CONFIG", "SET", "max-transaction-size", "64mb")
    assert client("EVAL", script, 0, "x" * 2000) is None and client("DBSIZE") == 25000


def test_what_a_client_has_sent_is_let_in(start_larder):
    client = start_larder("--maxmemory", "128mb").connect()
    assert client("MSET", *(word for i in range(25000) for word in (i, "x" * 2000))) == "OK"


def test_registrations_borrow_from_the_caches_and_give_all_back(start_larder):
    server = start_larder("--maxmemory", "128mb")
    admin, hog, other = server.connect(), server.connect(), server.connect()
    capacity = int(admin.info("storage")["hot_cache_capacity"])
    for size in (MB, 1000, 1):
        number = 0
        while (reply := hog("WATCH", f"{(number := number + 1):0{size}}")) == "OK":
            pass
        assert_refused(reply)
    assert int(admin.info("storage")["hot_cache_capacity"]) < capacity * 0.6
    for command in ["SUBSCRIBE", "CLIENT SETNAME", "WATCH", "CLIENT TRACKING ON BCAST PREFIX"]:
        assert_refused(other(*command.split(), "x" * 1000))
    assert_refused(other("BLPOP", "x" * 1000, 0))
    # Its WATCH has failed, so its EXEC could not keep the promise.
    assert other.pipeline([["MULTI"], ["SET", "k", 1], ["EXEC"]])[-1] == NULL_ARRAY
    assert other.pipeline([["MULTI"], ["SET", "k", 1], ["EXEC"]])[-1] == ["OK"]
    assert server.connect()("GET", "k") == b"1"
    hog.close()
    admin("SLOWLOG", "RESET")
    wait_until(lambda: int(admin.info("storage")["hot_cache_capacity"]) == capacity, "the loan")
    admin("SLOWLOG", "RESET")
    assert memory(admin, "mem_registrations") == 0


@pytest.mark.concurrent
def test_messages_for_a_client_whose_command_runs_follow_its_reply(start_larder):
    server = start_larder("--maxmemory", "64mb", "--maxmemory-clients", "1mb", "--threads", 2,
                          "--busy-reply-threshold", 0)
    publisher, subscriber = server.connect(), server.connect(protocol=3)
    subscriber("SUBSCRIBE", "news")
    subscriber.send("EVAL", "while true do end", 0)
    wait_until(lambda: publisher.info("storage")["worker_requests"] != "0", "the script")
    messages = [b"%0100000d" % i for i in range(100)]
    assert publisher.pipeline(["PUBLISH", "news", message] for message in messages) == [1] * 100
    wait_until(lambda: publisher("SCRIPT", "KILL") == "OK", "the script to be killed")
    assert "killed" in subscriber.read().text
    assert [subscriber.read()[2] for _ in messages] == messages


@pytest.mark.concurrent
def test_long_commands_take_turns_beside_their_writers(start_larder):
    server = start_larder("--maxmemory", "64mb", "--threads", 2)
    value = bytes(range(256)) * 6000
    clients = [server.connect() for _ in range(24)]
    for number, client in enumerate(clients):
        key = f"hash{number % 3}"
        client.send("HSET", key, number, value)
        client.send("HGET", key, number)
    assert [[client.read(), client.read() == value] for client in clients] == [[1, True]] * 24
