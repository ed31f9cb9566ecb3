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


def test_a_transaction_that_changes_too_much_changes_nothing(larder, client):
    client("SET", "k", "x" * 5000)
    assert_refused(client("APPEND", "k", "x" * 3 * MB), "max-transaction-size")
    larder.connect()("SUBSCRIBE", "channel")
    for call in ["'SET', i, i", "'INCR', 'n'", "'PUBLISH', 'channel', ARGV[1]"]:
        script = f"for i = 1, 1e9 do redis.pcall({call}) end"
        assert_refused(client("EVAL", script, 0, "x" * 1000), "max-transaction-size")
    replies = client.pipeline([["MULTI"], *(["COPY", "k", i] for i in range(1000)), ["EXEC"]])
    assert_refused(replies[-1], "max-transaction-size")
    assert (client("DBSIZE"), client("STRLEN", "k")) == (1, 5000)


def test_the_default_limit_keeps_an_endless_script_from_exhausting_memory(start_larder):
    client = start_larder("--maxmemory", "32mb").connect()
    script = "for i = 1, 1e9 do redis.call('SET', i, ARGV[1]) end"
    assert_refused(client("EVAL", script, 0, "x" * 2000), f"max-transaction-size ({64 * MB} ")


def test_a_new_value_may_be_larger_than_a_transaction(client):
    assert client("SADD", "set", *(f"{i:01000}" for i in range(5000))) == 5000
    assert client("SUNIONSTORE", "union", "set", "set") == 5000
    assert client("ZUNIONSTORE", "sorted", 1, "set") == 5000
    assert client("RESTORE", "restored", 0, client("DUMP", "sorted")) == "OK"
    assert len(client("SPOP", "set", 2400)) == 2400
    assert client("ZREMRANGEBYRANK", "sorted", 100, 2099) == 2000
    assert client("ZRANGE", "sorted", 99, 100) == [b"%01000d" % 99, b"%01000d" % 2100]


def test_much_of_a_list_of_tiny_elements_can_be_trimmed_at_once(client):
    push = """local ones = {} for i = 1, 5000 do ones[i] = '1' end
              for i = 1, 20 do redis.call('RPUSH', 'k', unpack(ones)) end"""
    for _ in range(42):
        assert client("EVAL", push, 0) is None
    assert client("LTRIM", "k", 2_050_000, -1) == "OK"
    assert client("LLEN", "k") == 2_150_000


def test_much_of_a_stream_can_be_trimmed_at_once(client):
    repeat(client, 36000, "'XADD', 'stream', i .. '-0', 'f', ('x'):rep(1030)")
    assert client("XTRIM", "stream", "MAXLEN", 18000) == 18000
    assert client("XRANGE", "stream", "-", "+", "COUNT", 1)[0][0] == b"18001-0"


def test_a_consumer_or_group_can_go_with_any_number_of_pending_entries(client):
    names = "'%s' .. i %% 2" % ("c" * 600)
    for group in "gh":
        client("XGROUP", "CREATE", "k", group, 0, "MKSTREAM")
    repeat(client, 10000, "'XADD', 'k', i .. '-0', 'f', 'v'")
    repeat(client, 10000, f"'XREADGROUP', 'GROUP', 'g', {names}, 'COUNT', 1, 'STREAMS', 'k', '>'")
    client("XREADGROUP", "GROUP", "h", "c", "COUNT", 3, "STREAMS", "k", ">")
    assert client("XGROUP", "DELCONSUMER", "k", "g", "c" * 600 + "0") == 5000
    assert client("XPENDING", "k", "g")[:3] == [5000, b"1-0", b"9999-0"]
    client("XTRIM", "k", "MAXLEN", 10)
    assert client("XGROUP", "DESTROY", "k", "g") == 1
    assert (client("XLEN", "k"), client("XPENDING", "k", "h")[0]) == (10, 3)


def test_too_many_keys_to_combine_are_refused(client):
    client("SADD", "small", *range(100))
    client("SADD", "large", *range(1000))
    assert client("SUNIONSTORE", "out", *["small", "large"] * 50) == 1000
    for command in [["SUNION", *["large"] * 1000], ["SINTER", *["small"] * 20000],
                    ["ZUNION", 20000, *["small"] * 20000]]:
        assert_refused(client(*command), "max-transaction-size")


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
