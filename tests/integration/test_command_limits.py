"""No one command, transaction or script can hang or exhaust the server."""

import pytest

from harness import Error, wait_until

MB = 1 << 20


@pytest.fixture
def larder(start_verified_larder):
    return start_verified_larder("--maxmemory", "32mb", "--max-transaction-size", "2mb")


def assert_refused(reply, cause):
    assert isinstance(reply, Error) and cause in reply.text, repr(reply)[:200]


def repeat(client, times, call):
    """Runs redis.call(`call`) for each i, in transactions that stay small."""
    for first in range(1, times, 1000):
        script = f"for i = {first}, {min(first + 999, times)} do redis.call({call}) end"
        assert client("EVAL", script, 0) is None


def test_a_multi_that_queues_too_much_is_discarded(client):
    replies = client.pipeline([["MULTI"], *(["SET", i, "x" * MB] for i in range(5)), ["EXEC"]])
    assert_refused(replies[3], "max-transaction-size")
    assert replies[-1].code == "EXECABORT"
    assert client("DBSIZE") == 0


def test_a_multi_may_have_one_command_of_any_size(client):
    replies = client.pipeline([["MULTI"], ["SET", "k", "x" * 8 * MB], ["STRLEN", "k"], ["EXEC"]])
    assert replies[-1] == ["OK", 8 * MB]


def test_a_reply_beyond_its_limit_is_refused_and_nothing_is_lost(client):
    client("SETRANGE", "k", 20 * MB, "x")
    client("RPUSH", "list", "a")
    client("CONFIG", "SET", "max-reply-size", "4mb")
    assert_refused(client("MGET", *["k"] * 10000), "max-reply-size")
    assert_refused(client("EVAL", "return #redis.call('GET', 'k')", 0), "max-reply-size")
    replies = client.pipeline([["MULTI"], ["LPOP", "list"], ["GET", "k"], ["EXEC"]])
    assert_refused(replies[-1], "max-reply-size")
    assert client("LLEN", "list") == 1
    assert len(client("GETRANGE", "k", 1, 3 * MB)) == 3 * MB


def start_endless_read(larder):
    """Returns the client once its command, which would take many minutes, is on a worker."""
    client, other = larder.connect(), larder.connect()
    client("SADD", "k", *range(5000))
    client.send("SINTERCARD", 20000, *["k"] * 20000)
    wait_until(lambda: b"cmd=sintercard" in other("CLIENT", "LIST"), "the command to start")
    return client, other


def test_a_long_read_ends_when_its_client_has_gone(start_larder):
    client, other = start_endless_read(start_larder("--busy-reply-threshold", 10))
    client.close()
    wait_until(lambda: "errorstat_ERR" in other.info("errorstats"), "the command to be given up")
    assert other("DEL", "k") == 1


def test_a_long_command_does_not_keep_the_server_from_stopping(start_larder):
    larder = start_larder()
    start_endless_read(larder)
    larder.stop()


def test_patterns_that_would_take_too_long_are_refused(client):
    name, pattern = "a" * 100_000, "*" + "a" * 50_000 + "b"
    client("SADD", name, name)
    for command in [["KEYS"], ["SCAN", 0, "MATCH"], ["SSCAN", name, 0, "MATCH"]]:
        assert_refused(client(*command, pattern), "too many steps")
    for command in ["CONFIG GET", "COMMAND LIST FILTERBY PATTERN", "FUNCTION LIST LIBRARYNAME",
                    "PUBSUB CHANNELS", "PSUBSCRIBE"]:
        assert_refused(client(*command.split(), pattern * 2), "longer than 64kb")


def test_huge_counts_and_offsets_cost_nothing(client):
    huge = 9_999_999_999
    client.pipeline(command.split() for command in [
        "SADD set a", "HSET hash a 1", "GEOADD zset 1 1 a", "RPUSH list a", "XADD stream 1 a 1",
        "XGROUP CREATE stream g 0", f"SETBIT bits {2**32 - 1} 1"])
    for command in ["SRANDMEMBER set", "HRANDFIELD hash", "ZRANDMEMBER zset"]:
        assert_refused(client(*command.split(), -huge), "out of range")
    assert_refused(client("LCS", "bits", "bits"), "Insufficient memory")
    assert_refused(client("SETRANGE", "bits", huge, "x"), "proto-max-bulk-len")
    for command in [f"ZUNION {huge} zset", f"SINTERCARD {huge} set", f"LMPOP {huge} list LEFT",
                    f"EVAL return {huge}", f"HTTL hash FIELDS {huge} a"]:
        assert isinstance(client(*command.split()), Error)
    for command, expected in {
        "BITOP XOR out bits bits bits": 512 * MB,
        "BITCOUNT bits": 1,
        f"LPOS list a COUNT {huge} MAXLEN {huge}": [0],
        f"SORT list ALPHA LIMIT 0 {huge}": [b"a"],
        f"GEOSEARCH zset FROMLONLAT 1 1 BYRADIUS {huge} km COUNT {huge}": [b"a"],
        f"XAUTOCLAIM stream g c 0 0 COUNT {huge}": [b"0-0", [], []],
        f"SPOP set {huge}": [b"a"],
    }.items():
        assert client(*command.split()) == expected, command
