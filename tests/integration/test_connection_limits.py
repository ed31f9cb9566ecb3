"""What clients can make the server hold: descriptors and memory."""

import contextlib
import os
import resource
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness import BUILD, DEADLINE, encode, wait_until

MB = 1 << 20
TOO_MANY = b"-ERR max number of clients reached\r\n"


@pytest.fixture
def small(start_larder):
    return start_larder("--maxmemory", "64mb", "--threads", 2)


@contextlib.contextmanager
def growth_below(server, limit):
    before = server.peak_memory()
    yield
    growth = server.peak_memory() - before
    print(f"the peak grew by {growth / MB:.1f} MB")
    # A sanitizer holds on to freed memory.
    assert growth < limit or "jemalloc" not in Path(f"/proc/{server.process.pid}/maps").read_text()


def slow_reader(server):
    """A client for which the kernel buffers little."""
    client = server.connect()
    client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
    return client


def client_fields(admin, name):
    lines = admin("CLIENT", "LIST").decode().splitlines()
    return [int(line.split(f" {name}=")[1].split()[0]) for line in lines]


def test_ten_thousand_clients_are_served_at_once(small):
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if hard < 10300:
        pytest.skip(f"a process may open only {hard} files")
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    admin = small.connect()
    wait_until(lambda: admin.info("clients")["connected_clients"] == "1", "the probe to go")
    with growth_below(small, 10000 * 4096):
        clients = []
        while len(clients) < 9999:
            clients += [small.connect() for _ in range(99)]
            # Stays within the listener's backlog.
            assert clients[-1]("PING") == "PONG"
        for client in clients:
            client.send("INCR", "n")
        assert sorted(client.read() for client in clients) == list(range(1, 10000))
    assert small.connect().read_until_closed() == TOO_MANY


def test_clients_leave_the_store_its_descriptors(larder, client):
    def limit():
        return int(client.info("clients")["maxclients"])

    resource.prlimit(larder.process.pid, resource.RLIMIT_NOFILE, (400, 400))
    room = wait_until(lambda: limit() < 400 and limit(), "the limit to fall")
    assert f"Serving at most {room} clients" in larder.log()
    assert f"try with {room}" in str(client("CONFIG", "SET", "maxclients", 400))
    others = [larder.connect() for _ in range(room - 1)]
    assert larder.connect().read_until_closed() == TOO_MANY
    tables = [larder.dir / "store" / f"like-a-table-{i}" for i in range(100)]
    for table in tables:
        table.touch()
    assert others[-1].read_until_closed() == b""
    assert limit() < room and others[0]("SET", "k", 1) == "OK" and client("SAVE") == "OK"
    for table in tables:
        table.unlink()


def test_too_few_descriptors_for_any_client_stop_the_start(tmp_path):
    result = subprocess.run(
        ["prlimit", "--nofile=100", BUILD / "larder-server", "--port", "0", "--unixsocket", "s"],
        cwd=tmp_path, capture_output=True, text=True, timeout=DEADLINE)
    assert result.returncode == 1 and "ulimit -n" in result.stderr


def test_tcp_keepalive_sets_the_timer_of_new_connections(larder, client):
    def has_timer(other):
        ends = f":{larder.port:04X} 0100007F:{other.socket.getsockname()[1]:04X} "
        rows = [row for row in Path("/proc/net/tcp").read_text().splitlines() if ends in row]
        return rows[0].split()[5].startswith("02:")

    client("CONFIG", "SET", "tcp-keepalive", 0)
    unprobed = larder.connect()
    assert unprobed("PING") == "PONG"
    wait_until(lambda: has_timer(client), "the keepalive timer")
    assert not has_timer(unprobed)


def test_an_argument_beyond_proto_max_bulk_len_is_refused_from_its_length(client):
    client("CONFIG", "SET", "proto-max-bulk-len", "1mb")
    assert client("SET", "k", bytes(MB)) == "OK"
    client.send_raw(b"*2\r\n$4\r\nECHO\r\n$%d\r\n" % (MB + 1))
    assert client.read_until_closed() == b"-ERR Protocol error: invalid bulk length\r\n"


@pytest.mark.parametrize("limit", ["normal 100kb 0 0", "normal 0 100kb 0"], ids=["hard", "soft"])
def test_a_client_beyond_its_output_limit_is_closed(larder, client, limit):
    client("SET", "k", bytes(10000))
    client("CONFIG", "SET", "client-output-buffer-limit", limit)
    slow_reader(larder).send_raw(encode("GET", "k") * 2000)
    wait_until(lambda: client.info("stats")["client_output_buffer_limit_disconnections"] == "1")


def test_an_unauthenticated_client_can_make_the_server_hold_only_kilobytes(start_larder):
    server = start_larder("--requirepass", "p")
    admin, talker, deaf = server.connect(), server.connect(), slow_reader(server)
    assert admin.pipeline([("AUTH", "p"), ("SET", "k", bytes(MB))]) == ["OK", "OK"]
    talker.send_raw(b"a " * 4000)
    wait_until(lambda: 8000 in client_fields(admin, "qbuf"))
    assert sorted(client_fields(admin, "tot-mem"))[-2] < 10000
    talker.send_raw(b"a " * 96)
    assert b"unauthenticated request is too long" in talker.read_until_closed()
    with growth_below(server, 4 * MB), pytest.raises(ConnectionError):
        deaf.socket.sendall((b"x" * 100 + b"\n") * 500000)
    assert "it neither authenticates nor reads" in server.log()


def test_a_client_that_never_reads_is_held_back_and_loses_nothing(small):
    admin, client = small.connect(), slow_reader(small)
    admin("CONFIG", "SET", "client-query-buffer-limit", "48mb")
    requests = memoryview(b"".join(encode("ECHO", b"%010000d" % i) for i in range(10000)))
    with growth_below(small, 16 * MB), ThreadPoolExecutor() as pool:
        writing = pool.submit(client.socket.sendall, requests)
        wait_until(lambda: max(client_fields(admin, "qbuf")) > 48 * MB, "the backlog")
        assert not writing.done() and max(client_fields(admin, "qbuf")) < 49 * MB
        assert all(client.read() == b"%010000d" % i for i in range(10000))
        writing.result()


@pytest.mark.concurrent
def test_large_requests_of_many_clients_take_turns(small):
    request = encode("EXISTS", "k", *[bytes(1000)] * 4000)
    clients = [small.connect() for _ in range(40)]

    def finish(client):
        client.socket.sendall(request)
        return client.read()

    with growth_below(small, 64 * MB), ThreadPoolExecutor(len(clients)) as pool:
        assert list(pool.map(finish, clients)) == [0] * len(clients)
    assert clients[0].info("stats")["evicted_clients"] == "0"


def test_an_unfinished_request_is_closed_only_when_others_wait_for_it(small):
    admin, hog, stalled, waiter = (small.connect() for _ in range(4))
    request = encode("ECHO", bytes(2 * MB))
    hog.send_raw(request[:MB])
    wait_until(lambda: MB in client_fields(admin, "qbuf"))
    admin("CONFIG", "SET", "maxmemory-clients", "100kb")
    stalled.send_raw(request[:MB + 1])
    wait_until(lambda: MB + 1 in client_fields(admin, "qbuf"))
    assert len(waiter("ECHO", bytes(2 * MB))) == 2 * MB
    assert stalled.read_until_closed() == b""
    hog.send_raw(request[MB:])
    assert len(hog.read()) == 2 * MB
    assert admin.info("stats")["evicted_clients"] == "1"


@pytest.mark.concurrent
def test_unread_replies_of_many_clients_wait_on_the_disk(small):
    value = os.urandom(900000)
    small.connect().pipeline([("SET", "k", value), ("CONFIG", "SET", "appendfsync", "always")])
    clients = [slow_reader(small) for _ in range(50)]
    with growth_below(small, 64 * MB):
        for client in clients:
            client.send_raw(encode("INCR", "n") + encode("GET", "k") * 6)
        for client in clients:
            assert client.read() > 0 and all(client.read() == value for _ in range(6))


@pytest.mark.concurrent
def test_the_messages_of_slow_subscribers_wait_on_the_disk(small):
    publisher, subscribers = small.connect(), [slow_reader(small) for _ in range(30)]
    for subscriber in subscribers:
        subscriber("SUBSCRIBE", "news")
    messages = [os.urandom(size) for size in [3 * MB] + [30000] * 130]
    with growth_below(small, 64 * MB):
        assert all(publisher("PUBLISH", "news", message) == 30 for message in messages)
        for subscriber in subscribers:
            assert all(subscriber.read()[2] == message for message in messages)
