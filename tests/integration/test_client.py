"""CLIENT, apart from tracking."""

import pytest

from harness import NULL_ARRAY, Error, encode, wait_until


def described(client, client_id):
    line = client("CLIENT", "LIST", "ID", client_id).decode()
    return dict(field.split("=", 1) for field in line.split())


def wait_for_blocked(client, count):
    wait_until(lambda: client.info("clients")["blocked_clients"] == str(count), "blocked clients")


def test_names_and_bad_arguments_match_redis(each_pair):
    each_pair.script("""
        CLIENT GETNAME
        CLIENT SETNAME "a b"
        CLIENT SETNAME worker
        CLIENT GETNAME
        CLIENT SETNAME ""
        CLIENT GETNAME
        CLIENT LIST TYPE nothing
        CLIENT LIST TYPE master
        CLIENT LIST ID x
        CLIENT LIST ID 0 -1
        CLIENT LIST ID
        CLIENT KILL nobody
        CLIENT KILL ID 0
        CLIENT KILL ID 999999
        CLIENT KILL TYPE nothing
        CLIENT KILL USER nobody
        CLIENT KILL SKIPME maybe
        CLIENT KILL ID 5 x
        CLIENT PAUSE x
        CLIENT PAUSE -1
        CLIENT PAUSE 1 READ
        CLIENT PAUSE 1 ALL x
        CLIENT UNBLOCK x
        CLIENT UNBLOCK 999999
        CLIENT UNBLOCK 1 x
        CLIENT REPLY x
        CLIENT NO-EVICT x
        CLIENT NO-EVICT on
    """)


def test_list_shows_the_state_of_another_connection(larder, client):
    other = larder.connect(3, db=2)
    other_id = other("CLIENT", "ID")
    other.pipeline([
        ("CLIENT", "SETNAME", "worker"), ("CLIENT", "SETINFO", "LIB-NAME", "lib"),
        ("CLIENT", "SETINFO", "lib-ver", "1.0"), ("CLIENT", "NO-TOUCH", "ON"),
        ("CLIENT", "TRACKING", "ON"), ("SUBSCRIBE", "a"), ("SSUBSCRIBE", "a"),
        ("WATCH", "x", "y"), ("MULTI",), ("GET", "k")])
    fields = described(client, other_id)
    assert " ".join(fields) == (
        "id addr laddr fd name age idle flags db sub psub ssub multi watch qbuf qbuf-free argv-mem "
        "multi-mem rbs rbp obl oll omem tot-mem events cmd user redir resp lib-name lib-ver")
    assert fields.items() >= {
        "addr": "%s:%d" % other.socket.getsockname(), "name": "worker", "flags": "PxtT", "db": "2",
        "sub": "1", "psub": "0", "ssub": "1", "multi": "1", "watch": "2", "multi-mem": "4",
        "cmd": "get", "redir": "0", "resp": "3", "lib-name": "lib", "lib-ver": "1.0"}.items()


def test_list_shows_a_request_that_is_half_sent(larder, client):
    other = larder.connect()
    other_id = other("CLIENT", "ID")
    other.send_raw(encode("ECHO", "x" * 5000)[:3000])
    wait_until(lambda: described(client, other_id)["qbuf"] == "3000")


def test_setinfo_refuses_what_would_break_a_line(client):
    assert client("CLIENT", "SETINFO", "lib-ver", "1\n") == Error(
        "ERR lib-ver cannot contain spaces, newlines or special characters.")
    assert client("CLIENT", "SETINFO", "colour", "red") == Error("ERR Unrecognized option 'colour'")


def test_kill_closes_only_the_clients_that_meet_every_filter(start_larder):
    server = start_larder("--threads", 3)
    client, plain, by_address, subscriber = (server.connect() for _ in range(4))
    subscriber("SUBSCRIBE", "news")
    assert client("CLIENT", "KILL", "MAXAGE", 100000) == 0
    assert client("CLIENT", "KILL", "TYPE", "pubsub", "ID", plain("CLIENT", "ID")) == 0
    assert client("CLIENT", "KILL", "TYPE", "pubsub", "USER", "default") == 1
    assert client("PUBLISH", "news", "x") == 0
    assert subscriber.read_until_closed() == b""
    assert by_address("PING") == "PONG"
    assert client("CLIENT", "KILL", "%s:%d" % by_address.socket.getsockname()) == "OK"
    assert by_address.read_until_closed() == b""
    assert client("CLIENT", "KILL", "LADDR", "%s:%d" % client.socket.getpeername()) >= 1
    assert plain.read_until_closed() == b""
    assert client("CLIENT", "KILL", "SKIPME", "no") == 1
    assert client.read_until_closed() == b""


def test_reply_modes_drop_the_right_replies(client):
    for request in ["CLIENT REPLY SKIP", "ECHO 1", "ECHO 2", "CLIENT REPLY OFF", "ECHO 3",
                    "CLIENT REPLY SKIP", "NOSUCH", "ECHO 4", "CLIENT REPLY ON", "ECHO 5"]:
        client.send(*request.split())
    assert [client.read() for _ in range(3)] == [b"2", "OK", b"5"]


@pytest.mark.parametrize("reason, reply", [
    ("TIMEOUT", NULL_ARRAY), ("ERROR", Error("UNBLOCKED client unblocked via CLIENT UNBLOCK"))])
def test_unblock_ends_a_wait(larder, client, reason, reply):
    waiter = larder.connect()
    waiter_id = waiter("CLIENT", "ID")
    waiter.send("BLPOP", "queue", 0)
    wait_for_blocked(client, 1)
    assert client("CLIENT", "UNBLOCK", waiter_id, reason) == 1
    assert waiter.read() == reply
    assert client("CLIENT", "UNBLOCK", waiter_id) == 0


def test_a_write_pause_holds_writes_until_unpause(start_larder):
    server = start_larder("--threads", 3)
    client, writer, publisher = (server.connect() for _ in range(3))
    assert client("CLIENT", "PAUSE", 10**15, "WRITE") == "OK"
    writer.send("SET", "k", 1)
    publisher.send("PUBLISH", "c", "m")
    wait_for_blocked(client, 2)
    assert client("GET", "k") is None
    assert client("CLIENT", "UNPAUSE") == "OK"
    assert (writer.read(), publisher.read()) == ("OK", 0)


def test_a_pause_ends_by_itself(client):
    assert client.pipeline([("CLIENT", "PAUSE", 30), ("PING",)]) == ["OK", "PONG"]


@pytest.mark.concurrent
def test_no_write_lands_after_pause_has_replied(start_larder):
    server = start_larder("--threads", 3)
    client, *writers = (server.connect() for _ in range(4))
    for _ in range(10):
        for writer in writers:
            writer.send_raw(encode("INCR", "n") * 100)
        _, at_pause = client.pipeline([("CLIENT", "PAUSE", 600000, "WRITE"), ("GET", "n")])
        assert [client("GET", "n") for _ in range(5)] == [at_pause] * 5
        client("CLIENT", "UNPAUSE")
        for writer in writers:
            assert all(isinstance(writer.read(), int) for _ in range(100))
    assert client("GET", "n") == b"3000"


@pytest.mark.parametrize("protocol", [2, 3])
def test_a_client_list_larger_than_a_commands_budget_is_whole(start_larder, protocol):
    server = start_larder("--maxmemory", "128mb")
    names = [f"{number:x>100000}" for number in range(30)]
    named = [server.connect() for _ in names]
    for each, name in zip(named, names):
        each("CLIENT", "SETNAME", name)
    asker = server.connect()
    asker("HELLO", protocol)
    text, pong = asker.pipeline([("CLIENT", "LIST"), ("PING",)])
    assert pong == "PONG"
    lines = [dict(field.split("=", 1) for field in line.split())
             for line in text.decode().splitlines()]
    assert [line["name"] for line in lines if line["name"]] == names
