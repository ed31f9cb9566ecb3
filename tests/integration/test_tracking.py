"""Client-side caching."""

import pytest

from harness import NULL, Push, encode, wait_until


def tracker(server, *options):
    client = server.connect(3)
    assert client("CLIENT", "TRACKING", "ON", *options) == "OK"
    return client


def invalidations(client):
    """The key lists of the pushes that have been sent to the client so far."""
    client.send("PING")
    pushes = list(iter(client.read, "PONG"))
    assert all(isinstance(push, Push) and push[0] == b"invalidate" for push in pushes), pushes
    return [push[1] for push in pushes]


def test_options_and_their_errors_match_redis(each_pair):
    each_pair.script("""
        CLIENT CACHING yes
        CLIENT GETREDIR
        CLIENT TRACKINGINFO
        CLIENT TRACKING maybe
        CLIENT TRACKING on REDIRECT 999999
        CLIENT TRACKING on REDIRECT x
        CLIENT TRACKING on PREFIX a
        CLIENT TRACKING on BCAST OPTIN
        CLIENT TRACKING on OPTIN OPTOUT
        CLIENT TRACKING on BCAST PREFIX a PREFIX ab
        CLIENT TRACKING on BCAST PREFIX b NOLOOP
        CLIENT TRACKING on BCAST PREFIX bc
        CLIENT TRACKING on BCAST PREFIX a
        CLIENT TRACKINGINFO
        CLIENT TRACKING on
        CLIENT CACHING yes
        CLIENT CACHING no
        CLIENT CACHING x
        CLIENT TRACKING off
        CLIENT TRACKING on OPTIN
        CLIENT TRACKING on OPTOUT
        CLIENT CACHING yes
        CLIENT TRACKINGINFO
        CLIENT GETREDIR
        PING
        CLIENT TRACKINGINFO
        RESET
        CLIENT TRACKINGINFO
    """)


def test_a_read_key_is_invalidated_once(larder, client):
    reader = tracker(larder)
    reader("MGET", "a", "b")
    assert client.info().items() >= {
        "tracking_clients": "1", "tracking_total_keys": "2", "tracking_total_items": "2"}.items()
    client.pipeline([("SET", "a", 1), ("SET", "a", 2), ("SET", "c", 1)])
    assert invalidations(reader) == [[b"a"]]


def test_broadcast_reports_each_prefix_once_a_transaction(larder, client):
    reader = tracker(larder, "BCAST", "PREFIX", "a:", "PREFIX", "b:", "NOLOOP")
    reader("SET", "a:own", 1)
    client("MSET", "a:2", 1, "b:1", 1, "a:1", 1, "c:1", 1, "a:2", 2)
    assert invalidations(reader) == [[b"a:1", b"a:2"], [b"b:1"]]


@pytest.mark.parametrize("mode, answer, tracked", [
    ("OPTIN", "YES", [b"b", b"e", b"f"]), ("OPTOUT", "NO", [b"a", b"c", b"d", b"g"])])
def test_caching_covers_the_next_command_or_transaction(larder, client, mode, answer, tracked):
    reader = tracker(larder, mode)
    caching = ("CLIENT", "CACHING", answer)
    reader.pipeline([
        ("GET", "a"), caching, ("GET", "b"), ("GET", "c"),
        ("MULTI",), ("GET", "d"), caching, ("GET", "e"), ("GET", "f"), ("EXEC",), ("GET", "g")])
    client.pipeline(("SET", key, 1) for key in "abcdefg")
    assert invalidations(reader) == [[key] for key in tracked]


def test_a_script_is_tracked_by_what_it_reads(larder, client):
    reader = tracker(larder, "OPTIN")
    reader("CLIENT", "CACHING", "YES")
    assert reader("EVAL_RO", "return redis.call('GET', 'read')", 1, "declared") == NULL
    client("MSET", "declared", 1, "read", 1)
    assert invalidations(reader) == [[b"read"]]


def test_noloop_still_tracks_a_key_read_after_its_own_write(larder, client):
    reader = tracker(larder, "NOLOOP")
    reader.pipeline([("MULTI",), ("SET", "k", 1), ("GET", "k"), ("EXEC",)])
    assert invalidations(reader) == []
    client("SET", "k", 2)
    assert invalidations(reader) == [[b"k"]]


@pytest.mark.parametrize("command", ["FLUSHALL", "FLUSHDB", "SWAPDB 0 1"])
def test_replacing_a_database_invalidates_everything(larder, client, command):
    reader = tracker(larder)
    reader("GET", "k")
    client(*command.split())
    assert invalidations(reader) == [NULL]
    assert client.info()["tracking_total_keys"] == "0"


def test_expiry_invalidates(larder):
    reader = tracker(larder, "NOLOOP")
    reader.pipeline([("SET", "k", 1), ("GET", "k"), ("PEXPIRE", "k", 20)])
    assert reader.read() == [b"invalidate", [b"k"]]


def test_a_full_table_invalidates_what_it_forgets(larder, client):
    reader = tracker(larder)
    reader("MGET", *range(10))
    client("CONFIG", "SET", "tracking-table-max-keys", 4)
    assert len(invalidations(reader)) == 6
    assert reader("GET", "another") == NULL
    assert len(invalidations(reader)) == 1
    assert client.info()["tracking_total_keys"] == "4"


def test_a_redirect_reaches_a_resp2_subscriber_until_it_goes(larder, client):
    target = larder.connect()
    target_id = target("CLIENT", "ID")
    target("SUBSCRIBE", "__redis__:invalidate")
    reader = tracker(larder, "REDIRECT", target_id)
    reader("MGET", "a", "b")
    client("SET", "a", 1)
    assert target.read() == [b"message", b"__redis__:invalidate", [b"a"]]
    target.close()
    wait_until(lambda: client("CLIENT", "LIST", "ID", target_id) == b"")
    client("SET", "b", 1)
    assert reader.read() == [b"tracking-redir-broken", target_id]
    assert reader("CLIENT", "TRACKINGINFO")[b"flags"] == [b"on", b"broken_redirect"]


@pytest.mark.concurrent
def test_a_cache_never_stays_stale_while_other_loops_write(start_larder):
    server = start_larder("--threads", 3)
    reader, writers = tracker(server), [server.connect() for _ in range(2)]
    for round_number in range(1, 61):
        for writer in writers:
            writer.send_raw(encode("INCR", "n") * 5)
        reader.send_raw(encode("GET", "n") * 5)
        for writer in writers:
            for _ in range(5):
                writer.read()
        reader.send("PING")
        last = list(iter(reader.read, "PONG"))[-1]
        assert last in ([b"invalidate", [b"n"]], b"%d" % (round_number * 10))
