"""EVAL and SCRIPT: conversions, errors, the cache, and long scripts."""

import hashlib

import pytest

from harness import Error, wait_until

# Too long for an event loop, so the attempt there is dropped and a worker runs the script again.
SPIN = "for i = 1, 1000000 do end "


def sha1(script):
    return hashlib.sha1(script.encode()).hexdigest()


def is_error(reply, text):
    return isinstance(reply, Error) and text in reply.text


def wait_until_busy(client):
    wait_until(lambda: is_error(client("PING"), "BUSY"), "the server to be busy")


@pytest.mark.parametrize("script_protocol", [2, 3])
def test_lua_values_become_replies_as_in_redis(each_pair, script_protocol):
    for value in [
        "nil", "true", "false", "3.99", "-3.99", "'a\\r\\nb'", "{}", "type", "1, 2",
        "{1, 'two', {3, {false}}, nil, 5}", "{ok='a\\nb'}", "{err='MY failure'}",
        "{1, {err='MY failure'}}", "{ok=1}", "{double=1.5}", "{big_number='123'}",
        "{map={a={map={b=1}}}}", "{set={a=true}}", "{verbatim_string={format='md', string='x'}}",
        "{7, verbatim_string={format='txt'}}", "setmetatable({}, {__index=error})",
        "redis.status_reply('FINE')", "redis.error_reply('word')", "redis.error_reply('-A b')",
        "redis.error_reply()", "{KEYS, ARGV}", "redis.sha1hex('abc')",
    ]:
        each_pair("EVAL", f"redis.setresp({script_protocol}) return {value}", 1, "k", "a", "b")


@pytest.mark.parametrize("script_protocol", [2, 3])
def test_replies_become_lua_values_as_in_redis(each_pair, script_protocol):
    script = f"""redis.setresp({script_protocol})
                 local reply = redis.pcall(unpack(ARGV))
                 return {{type(reply), reply}}"""
    for command in [
        "SET k v", "GET k", "GET none", "INCR k", "INCR n", "MGET k none n", "HSET h f v",
        "HGETALL h", "SADD s a", "SMEMBERS s", "ZADD z 1.5 a", "ZSCORE z a",
        "ZRANGE z 0 -1 WITHSCORES", "GET", "NONE", "MULTI", "EVAL x 0",
    ]:
        each_pair("EVAL", script, 0, *command.split())


def test_errors_read_as_in_redis(pair):
    for script in [
        "return +", "\nerror('x')", "error('x', 0)", "error({err='MY x'})", "error()", "x = 1",
        "return x", "redis.call('incr', 'a', 'b')", "redis.call('select', 99)", "redis.call()",
        "redis.call('get', {})", "return {pcall(redis.call, 'none')}", "redis.setresp(4)",
        "redis.sha1hex()", "redis.log(1)", "redis.set_repl(9)", "redis.acl_check_cmd('none')",
        "#!lua", "#!perl\n", "#!lua x\n", "#!lua flags=x\n", "#!lua\n\nerror('x')",
        "#!lua flags=no-writes\nredis.call('del', 'k')", "redis.call('publish', 'c', 'm')",
        "#!lua flags=allow-oom,no-writes\nreturn 1",
    ]:
        pair("EVAL", script, 0)
        pair("EVAL_RO", script, 0)
    pair.script("""
        EVAL x -1
        EVAL x 2 k
        EVAL x y
        EVALSHA short 0
        SCRIPT FLUSH soon
        SCRIPT KILL
    """)


def test_a_blocking_command_replies_at_once(client):
    assert client("EVAL", "return {redis.call('blpop', 'none', 0)}", 0) == [None]


def test_numbers_reach_commands_with_all_their_digits(client):
    script = "local r = {} for i, n in ipairs({2^53 - 1, 1e15, 0.1, 1e20}) do " \
             "r[i] = redis.call('echo', n) end return r"
    assert client("EVAL", script, 0) == [b"9007199254740991", b"1000000000000000", b"0.1", b"1e+20"]


def test_a_failed_script_keeps_its_earlier_writes_but_not_its_database(pair):
    pair("EVAL", "redis.call('set', 'a', 1) redis.call('select', 1) "
                 "redis.call('set', 'a', 2) error('x')", 0)
    pair("GET", "a")
    pair.restart(kill=True)
    pair.compare_keyspace()


def test_an_error_that_a_script_passes_on_is_counted_once(client):
    client("EVAL", "return redis.call('select', 99)", 0)
    assert client.info("errorstats") == {"errorstat_ERR": "count=1"}


def test_a_dropped_attempt_leaves_no_trace(larder, client):
    script = "redis.call('incr', 'n') redis.log(redis.LOG_WARNING, 'once\\nonly') " \
             f"pcall(function() {SPIN} end) return redis.call('incr', 'n')"
    assert client("EVAL", script, 0) == 2
    assert larder.log().count("once\\nonly") == 1


def test_a_script_reads_a_reply_that_went_to_the_disk(client):
    client("SET", "big", "x" * 3_000_000)
    script = "local r = redis.call('mget', unpack(KEYS)) return {#r, #r[8]}"
    assert client("EVAL", script, 8, *["big"] * 8) == [8, 3_000_000]


def test_the_cache_keeps_loaded_scripts_and_the_latest_evaluated_ones(client):
    assert client("SCRIPT", "LOAD", "return 'kept'").decode() == sha1("return 'kept'")
    client.pipeline(("EVAL", f"return {n}", 0) for n in range(500))
    assert client("EVALSHA", sha1("return 0").upper(), 0) == 0
    client("EVAL", "return 500", 0)
    digests = [sha1(f"return {value}") for value in ("'kept'", 0, 1, 500)]
    assert client("SCRIPT", "EXISTS", *digests) == [1, 1, 0, 1]
    info = client.info()
    assert (info["number_of_cached_scripts"], info["evicted_scripts"]) == ("501", "1")
    assert client("SCRIPT", "FLUSH") == "OK"
    assert client("EVALSHA", digests[0], 0).code == "NOSCRIPT"


def test_evalsha_does_not_find_a_script_that_comes_later_in_its_transaction(client):
    script = SPIN + "return 7"
    *_, replies = client.pipeline([("MULTI",), ("EVALSHA", sha1(script), 0), ("EVAL", script, 0),
                                   ("EXEC",)])
    assert isinstance(replies[0], Error) and replies[0].code == "NOSCRIPT"
    assert replies[1] == 7


def test_a_full_cache_refuses_script_load_but_not_eval(client):
    client("CONFIG", "SET", "lua-memory-limit", "4mb")
    comment = " --" + "x" * 200_000
    replies = client.pipeline(("SCRIPT", "LOAD", f"return {n}{comment}") for n in range(3))
    assert is_error(replies[-1], "cache is full")
    assert client("EVAL", "return 7" + comment, 0) == 7


@pytest.mark.parametrize("script", [
    "while true do end",
    "while true do pcall(function() while true do redis.call('ping') end end) end",
    "while true do xpcall(function() while true do end end, function() while true do end end) end",
    "while true do coroutine.resume(coroutine.create(function() while true do end end)) end",
], ids=["loop", "pcall", "xpcall", "coroutine"])
def test_an_endless_script_makes_the_server_busy_until_it_is_killed(larder, client, script):
    client("CONFIG", "SET", "busy-reply-threshold", 10)
    runner = larder.connect()
    runner.send("EVAL", script, 0)
    wait_until_busy(client)
    assert client("FUNCTION", "KILL").code == "BUSY"
    assert client("SCRIPT", "KILL") == "OK"
    assert is_error(runner.read(), f"killed by user with SCRIPT KILL... script: {sha1(script)}")
    assert client("EVAL", "return 1", 0) == 1


def test_a_script_that_has_written_ends_only_with_the_server_and_is_undone(larder, client):
    client("CONFIG", "SET", "busy-reply-threshold", 200)
    larder.connect().send("EVAL", "redis.call('set', 'k', 1) while true do end", 0)
    wait_until_busy(client)
    assert client("SCRIPT", "KILL").code == "UNKILLABLE"
    larder.restart()
    assert larder.connect()("GET", "k") is None


def test_a_write_pause_lets_scripts_through_that_declare_no_writes(larder, client):
    script = "#!lua flags=no-writes\nreturn 1"
    client("CLIENT", "PAUSE", 600_000, "WRITE")
    writer = larder.connect()
    writer.send("EVAL", "return 2", 0)
    assert client("EVAL", script, 0) == client("EVALSHA", sha1(script), 0) == 1
    assert not writer.has_reply()
    client("CLIENT", "UNPAUSE")
    assert writer.read() == 2


def test_evalsha_ro_reads_but_cannot_write(pair):
    pair("SET", "k", "v")
    digest = pair("SCRIPT", "LOAD", "return redis.call(ARGV[1], KEYS[1])")
    assert pair("EVALSHA_RO", digest, 1, "k", "GET") == b"v"
    assert pair("EVALSHA_RO", digest, 1, "k", "DEL", errors="code").code == "ERR"
    assert pair("EXISTS", "k") == 1


def test_rewriting_one_value_in_a_script_does_not_keep_every_version(larder, client):
    client("HSET", "h", "padding", "x" * 1900)
    script = "for i = 1, 100000 do redis.call('HINCRBY', 'h', 'n', 1) end"
    client("EVAL", script, 0)
    assert client("HGET", "h", "n") == b"100000"
    assert larder.peak_memory() < 100 << 20
