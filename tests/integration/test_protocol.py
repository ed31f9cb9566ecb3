"""Requests and replies on the wire."""

import os
import socket

import pytest

from harness import Client, Error, encode, wait_until

MALFORMED = [
    b"*x\r\n", b"*3000000000\r\n", b"*1\r\nGET\r\n", b"*1\r\n$-1\r\n", b"*1\r\n$x\r\n",
    b"*1\r\n$536870913\r\n", b"*1\r\n$01\r\n", b'SET "open\r\n', b"SET 'a'b\r\n",
    b"x" * 65537, b"*" + b"1" * 65537, b"*1\r\n$" + b"1" * 65537,
]


def test_a_malformed_request_closes_only_its_own_connection(larder, redis, client):
    for request in MALFORMED:
        answers = []
        for server in (larder, redis):
            offender = server.connect()
            offender.send_raw(b"PING\r\n" + request)
            answers.append(offender.read_until_closed())
        assert answers[0] == answers[1], request[:20]
    assert client("PING") == "PONG"


def test_requests_may_be_split_at_any_byte(client):
    stream = encode("SET", b"\r\n\0", b"*1\r\n") + b"\r\n*0\r\nget \"\\r\\n\\x00\"\n"
    for byte in stream:
        client.send_raw(bytes([byte]))
    assert [client.read(), client.read()] == ["OK", b"*1\r\n"]


def test_refusals_are_worded_as_by_redis(each_pair):
    each_pair.script("""
        NOSUCH a b
        GET
        CONFIG
        CONFIG nosuch
        CONFIG GET
        PING a b
        SELECT 16
        SELECT x
        HELLO 4
        HELLO x
        HELLO 3 AUTH user
        AUTH secret
        AUTH nobody secret
        SHUTDOWN SAVE NOSAVE
    """)
    each_pair("bad\r\n+OK", "x" * 200, "y")
    # Redis 8 finds the subcommand by this name, and then refuses its arguments.
    assert each_pair.larder("config|get", "port") == Error(
        "ERR unknown command 'config|get', with args beginning with: 'port' ")


def test_an_announced_length_takes_no_memory(larder, client):
    before = int(client.info("memory")["used_memory"])
    for _ in range(20):
        larder.connect().send_raw(b"*2000000000\r\n$500000000\r\nsome")
    wait_until(lambda: int(client.info("stats")["total_reads_processed"]) > 21, "the reads")
    assert int(client.info("memory")["used_memory"]) - before < 16 << 20


def test_a_pipeline_written_whole_before_any_reading_is_answered(start_larder):
    client = start_larder("--maxmemory", "32mb").connect()
    client("SET", "k", "v" * 1000)
    client.socket.sendall(encode("GET", "k") * 30000 + encode("ECHO", "x" * (12 << 20)))
    assert client.read_raw(30000 * 1009).count(b"$1000\r\n") == 30000
    assert len(client.read()) == 12 << 20


def test_a_client_that_closes_its_sending_side_gets_every_reply(start_larder):
    client = start_larder("--appendfsync", "always").connect()
    client.send_raw(encode("INCR", "n") * 3 + encode("CONFIG", "SET", "timeout", 0))
    client.socket.shutdown(socket.SHUT_WR)
    assert client.read_until_closed() == b":1\r\n:2\r\n:3\r\n+OK\r\n"


def test_nothing_runs_after_quit(larder, client):
    leaver = larder.connect()
    leaver.send_raw(encode("QUIT") + encode("SET", "k", 1))
    assert leaver.read_until_closed() == b"+OK\r\n"
    assert client("EXISTS", "k") == 0


def test_an_http_request_runs_nothing(larder, client):
    browser = larder.connect()
    browser.send_raw(b"POST / HTTP/1.1\r\nHost: localhost\r\n\r\nSET k 1\r\n")
    assert browser.read_until_closed() == b""
    assert client("EXISTS", "k") == 0


def test_a_value_larger_than_maxmemory_comes_back_whole(start_verified_larder):
    client = start_verified_larder("--maxmemory", "32mb").connect()
    value = os.urandom(40 << 20)
    replies = client.pipeline([("SET", "k", value), ("GET", "k"), ("PING",)])
    assert replies[::2] == ["OK", "PONG"] and replies[1] == value


def test_a_password_guards_every_command_until_auth(start_larder, start_redis):
    def codes(replies):
        return [reply.code if isinstance(reply, Error) else reply for reply in replies]
    commands = [
        ("GET", "k"), ("HELLO", 3), ("AUTH", "secreT"), ("AUTH", "secretsecret"), ("AUTH", ""),
        ("AUTH", "secret"), ("SET", "k", 1), ("RESET",), ("GET", "k"),
        ("AUTH", "default", "secret"), ("GET", "k")]
    ours, theirs = (start("--requirepass", "secret").connect()
                    for start in (start_larder, start_redis))
    # From 7.2 on, Redis does not answer a failed AUTH in a pipeline.
    assert codes(ours.pipeline(commands)) == codes(theirs(*command) for command in commands)


def test_a_unix_socket_serves_and_is_reused_after_a_crash(start_larder, tmp_path_factory):
    path = tmp_path_factory.mktemp("s") / "larder.sock"
    server = start_larder("--unixsocket", path, "--unixsocketperm", 600)
    server.restart(kill=True)
    assert path.stat().st_mode & 0o777 == 0o600
    with Client(path) as client:
        assert client("PING") == "PONG"
    server.stop()
    assert not path.exists()


@pytest.mark.concurrent
def test_a_long_command_holds_up_only_its_own_key(start_larder):
    server = start_larder("--threads", 1)
    slow, other = server.connect(), server.connect()
    for start in range(0, 100000, 10000):
        slow("HSET", "big", *(word for i in range(start, start + 10000) for word in (i, i)))
    other("SET", "k", "v")

    def is_overtaken():
        """Whether the other client is served between the start of HGETALL and its reply."""
        handed_over = other.info("storage")["worker_requests"]
        slow.send("HGETALL", "big")
        wait_until(lambda: other.info("storage")["worker_requests"] != handed_over, "the hand-over")
        assert other.pipeline([("PING",), ("GET", "k")]) == ["PONG", b"v"]
        overtaken = not slow.has_reply()
        assert len(slow.read()) == 200000
        return overtaken
    wait_until(is_overtaken, "a reply during HGETALL")


def test_a_client_beyond_maxclients_is_told_so(larder, client):
    wait_until(lambda: client.info("clients")["connected_clients"] == "1", "the probe to go")
    client("CONFIG", "SET", "maxclients", 1)
    assert larder.connect().read_until_closed() == b"-ERR max number of clients reached\r\n"
    assert client("PING") == "PONG"


def test_timeout_closes_an_idle_client_but_not_a_blocked_one(start_larder):
    server = start_larder("--timeout", 1)
    blocked = server.connect()
    blocked.send("BLPOP", "list", 0)
    assert server.connect().read_until_closed() == b""
    server.connect()("RPUSH", "list", "a")
    assert blocked.read() == [b"list", b"a"]


def test_a_request_beyond_the_query_buffer_limit_closes_its_connection(start_larder):
    server = start_larder("--client-query-buffer-limit", "1mb")
    greedy = server.connect()
    with pytest.raises(ConnectionError):
        greedy("SET", "k", "v" * (2 << 20))
    assert server.connect().info("stats")["client_query_buffer_limit_disconnections"] == "1"


def test_the_clients_of_a_locked_key_do_not_take_every_worker(larder, client):
    client("SET", "k", "v")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        client.send("MIGRATE", "127.0.0.1", silent.getsockname()[1], "k", 0, 600000)
        with silent.accept()[0]:
            readers = [larder.connect() for _ in range(100)]
            for reader in readers:
                reader.send("GET", "k")
            other = larder.connect()
            wait_until(lambda: int(other.info("storage")["worker_requests"]) > 100)
            assert other("CONFIG", "SET", "timeout", 0) == "OK"
    assert [reader.read() for reader in readers] == [b"v"] * 100
