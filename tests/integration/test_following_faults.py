"""A Larder whose primary is late, breaks off or sends what cannot be applied."""

import contextlib
import subprocess

import pytest

from harness import BUILD, encode, wait_until
from harness.following import ScriptedPrimary, wait_for_link

HISTORY = ScriptedPrimary.HISTORY.encode()
# A time in 1970.
LONG_AGO = 1000


@pytest.fixture
def primary(client):
    """A primary that `client`'s server has just asked for everything."""
    with contextlib.closing(ScriptedPrimary()) as primary:
        client("SET", "earlier", 1)
        client("REPLICAOF", "127.0.0.1", primary.port)
        assert primary.accept() == [b"?", b"-1"]
        yield primary


def stream(*commands):
    return b"".join(encode(*command.split()) for command in commands)


def apply(primary, client, *commands):
    before = int(wait_for_link(client, master_link_status="up")["slave_repl_offset"])
    primary.link.send_raw(stream(*commands))
    wait_for_link(client, slave_repl_offset=str(before + len(stream(*commands))))


def load_half(primary, client):
    primary.send_half_a_snapshot()
    wait_until(lambda: int(client.info("replication").get("master_sync_read_bytes", 0)) > 3000)


def test_a_valkey_is_told_that_expiring_fields_can_be_read(primary):
    assert [b"REPLCONF", b"version", b"9.0.0"] in primary.handshake


def test_half_a_snapshot_is_not_served_and_a_promotion_discards_it(primary, client):
    assert client("GET", "earlier") == b"1"
    load_half(primary, client)
    assert client("GET", "1000").code == "LOADING"
    assert client.info("persistence")["loading"] == "1"
    assert client.info("replication")["master_sync_total_bytes"] == "1000000"
    assert primary.link.read_raw(1) == b"\n"
    assert client("REPLICAOF", "NO", "ONE") == "OK"
    wait_until(lambda: client("DBSIZE") == 0)
    assert client("SET", "k", 1) == "OK"


def test_half_a_snapshot_is_not_served_after_a_kill(larder, primary, client):
    load_half(primary, client)
    larder.kill()
    with pytest.raises(AssertionError, match="only a part of a primary's snapshot"):
        larder.verify()
    export = subprocess.run([BUILD / "larder-dump", "export", "--dir", larder.dir,
                             "--format", "rdb", "--output", "-"], capture_output=True)
    assert export.returncode != 0 and b"has not finished copying" in export.stderr
    client = larder.start(loaded=False).connect()
    assert primary.accept() == [b"?", b"-1"]
    assert client("DBSIZE").code == "LOADING"
    primary.send_snapshot(b"\0\1k\1v")
    wait_for_link(client, master_link_status="up")
    assert client("KEYS", "*") == [b"k"]


def test_a_snapshot_that_cannot_be_loaded_stops_the_link(primary, client):
    primary.send_snapshot(b"\xfe\x20\0\1k\1v")
    assert "database 32" in wait_for_link(client, master_link_stopped="1")["master_link_error"]
    assert client("DBSIZE").code == "LOADING"
    client("REPLICAOF", "NO", "ONE")
    wait_until(lambda: client("DBSIZE") == 0)


@pytest.mark.parametrize("bad", ["JSON.SET doc $ 1", "LPUSH n x", "SELECT 99", "SHUTDOWN"])
def test_a_command_that_cannot_be_applied_is_never_skipped(larder, primary, client, bad):
    primary.send_snapshot()
    good = stream("INCR n")
    primary.link.send_raw(good + stream("MULTI", "INCR n", bad, "EXEC", "INCR n"))
    info = wait_for_link(client, master_link_stopped="1")
    assert f'cannot apply "{bad.split()[0]}"' in info["master_link_error"]
    assert info["master_link_error"] in larder.log()
    assert client("GET", "n") == b"1"
    assert client("REPLICAOF", "127.0.0.1", primary.port) == "OK"
    assert primary.accept() == [HISTORY, b"%d" % (len(good) + 1)]


def test_half_a_transaction_is_asked_for_again_in_its_database(larder, primary, client):
    primary.send_snapshot()
    whole = stream("SELECT 3", "INCR n")
    primary.link.send_raw(whole + stream("MULTI", "SELECT 4", "INCR n"))
    wait_for_link(client, slave_repl_offset=str(len(whole)))
    larder.restart(kill=True)
    assert primary.accept() == [HISTORY, b"%d" % (len(whole) + 1)]
    primary.link.send_raw(b"+CONTINUE " + b"b" * 40 + b"\r\n")
    client = larder.connect(db=3)
    apply(primary, client, "INCR n")
    assert client.pipeline([("GET", "n"), ("SELECT", 4), ("GET", "n")]) == [b"2", "OK", None]
    assert client.info("replication")["master_replid"] == "b" * 40


def test_what_has_expired_is_hidden_but_left_to_the_primary(larder, primary, client):
    primary.send_snapshot(b"\xfc" + LONG_AGO.to_bytes(8, "little") + b"\0\1a\0011")
    apply(primary, client, f"SET b 1 PXAT {LONG_AGO}", "SET c 1", f"PEXPIREAT c {LONG_AGO}",
          "HSET h f 1 g 1", f"HPEXPIREAT h {LONG_AGO} FIELDS 1 f", f"SET d 1 PXAT {LONG_AGO}")
    client.pipeline([("CLIENT", "PAUSE", 1), ("CLIENT", "UNPAUSE")])
    assert client.pipeline([("MGET", "a", "b", "c"), ("HKEYS", "h")]) == [[None] * 3, [b"g"]]
    larder.restart()
    primary.accept()
    primary.link.send_raw(b"+CONTINUE\r\n")
    client = larder.connect()
    apply(primary, client, *(f"{verb} {key}" for verb in ("INCR", "PERSIST") for key in "abc"),
          "HINCRBY h f 1", "HPERSIST h FIELDS 1 f")
    assert client.pipeline([("MGET", "a", "b", "c"), ("HGET", "h", "f")]) == [[b"2"] * 3, b"2"]
    assert client("DBSIZE") == 5
    client("REPLICAOF", "NO", "ONE")
    wait_until(lambda: client("DBSIZE") == 4, "the promoted server to sweep")


def test_a_pause_holds_the_stream_back(primary, client):
    primary.send_snapshot()
    wait_for_link(client, master_link_status="up")
    client("CLIENT", "PAUSE", 10**6, "WRITE")
    primary.link.send_raw(stream("INCR n"))
    wait_for_link(client, slave_read_repl_offset=str(len(stream("INCR n"))), slave_repl_offset="0")
    client("CLIENT", "UNPAUSE")
    wait_until(lambda: client("GET", "n") == b"1")


def test_a_silent_primary_is_given_up(primary, client):
    client("CONFIG", "SET", "repl-timeout", 1)
    primary.send_snapshot()
    primary.link.send_raw(stream("PING"))
    primary.link.read_until_closed()
    wait_until(lambda: "timed out" in client.info("replication").get("master_link_error", ""))
