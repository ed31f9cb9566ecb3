"""FUNCTION and FCALL."""

import pytest

from harness import Error, wait_until


def library(name, **bodies):
    return f"#!lua name={name}\n" + "\n".join(
        f"redis.register_function('{function}', function(keys, args) {body} end)"
        for function, body in bodies.items())


def test_libraries_are_loaded_called_and_listed_as_in_redis(each_pair):
    each_pair("FUNCTION", "LOAD", library("a", put="return redis.call('set', keys[1], args[1])",
                                          fail="error('x')"))
    each_pair("FUNCTION", "LOAD", """#!lua name=b
        redis.register_function{function_name='get', description='Reads.',
                                flags={'allow-stale', 'no-writes'},
                                callback=function(keys) return redis.call('get', keys[1]) end}""")
    each_pair("FUNCTION", "LOAD", library("a", other=""))
    each_pair("FUNCTION", "LOAD", library("c", put=""))
    each_pair.script("""
        FCALL PUT 1 k v
        FCALL_RO put 1 k v
        FCALL_RO get 1 k
        FCALL fail 0
        FCALL none 0
        FCALL get x
        FCALL get 2 k
        FUNCTION LIST LIBRARYNAME B* WITHCODE
        FUNCTION LIST LIBRARYNAME
        FUNCTION LIST x
        FUNCTION STATS
        FUNCTION KILL
        FUNCTION DELETE a
        FUNCTION DELETE a
        FCALL put 1 k v
        FLUSHALL
        FUNCTION LIST
        FUNCTION FLUSH soon
        FUNCTION FLUSH ASYNC
        FUNCTION STATS
    """)


def test_bad_libraries_are_refused_as_in_redis_and_replace_nothing(pair):
    pair("FUNCTION", "LOAD", library("a", f="return 1"))
    headers = ["", "#!lua", "#!lua\n", "#!perl name=a\n", "#!lua name=a name=b\n", "#!lua x=1\n",
               "#!lua name=a-b\n"]
    bodies = ["", "+", "x = 1", "math.random()", "redis.call('ping')", "while true do end"]
    calls = ["()", "('f')", "(nil, 1)", "('f', 1)", "{x=1}", "{function_name='f'}",
             "{flags=1}", "{flags={'x'}}", "{description={}}", "('a b', redis.log)"]
    bodies += ["redis.register_function" + call for call in calls]
    for source in headers + ["#!lua name=a\n" + body for body in bodies]:
        pair("FUNCTION", "LOAD", "REPLACE", source)
    assert pair("FCALL", "f", 0) == 1


def test_dumps_pass_between_larder_and_redis(pair):
    pair("FUNCTION", "LOAD", library("a", f="return 1"))
    ours, theirs = pair.larder("FUNCTION", "DUMP"), pair.redis("FUNCTION", "DUMP")
    for payload in (ours, theirs):
        for existing in (library("a", g="return 2"), library("b", f="return 3")):
            for policy in ("APPEND", "REPLACE", "FLUSH", "OTHER"):
                pair("FUNCTION", "FLUSH")
                pair("FUNCTION", "LOAD", existing)
                pair("FUNCTION", "RESTORE", payload, policy)
                pair.script("FCALL f 0\nFCALL g 0\nFUNCTION STATS")
    pair("FUNCTION", "RESTORE", ours[1:])


def test_libraries_survive_a_kill(pair):
    pair("FUNCTION", "LOAD", library("a", f="return 1"))
    pair("FUNCTION", "LOAD", library("b", g="return 2"))
    pair("FUNCTION", "LOAD", "REPLACE", library("a", h="return 3"))
    pair("FUNCTION", "DELETE", "b")
    pair.restart(kill=True)
    pair.script("FUNCTION STATS\nFUNCTION LIST WITHCODE\nFCALL f 0\nFCALL g 0\nFCALL h 0")


def test_a_transaction_sees_its_libraries_in_order(pair):
    pair.pipeline([("MULTI",), ("FCALL", "f", 0), ("FUNCTION", "LOAD", library("a", f="return 1")),
                   ("FCALL", "f", 0), ("FUNCTION", "FLUSH"), ("FCALL", "f", 0),
                   ("FUNCTION", "LOAD", library("a", f="return 2")), ("EXEC",), ("FCALL", "f", 0)])


@pytest.mark.parametrize("variables", [
    "local n = 0 local function count() n = n + 1 end local function calls() return n end",
    "local t = {0} local function count() t[1] = t[1] + 1 end "
    "local function calls() return t[1] end",
    "local get = function() return 0 end local function calls() return get() end "
    "local function count() local n = get() + 1 get = function() return n end end",
    "local digit = ('012'):gmatch('.') local count = digit "
    "local function calls() return digit() + 0 end",
], ids=["number", "table", "function", "iterator"])
def test_a_long_function_changes_its_library_s_variables_once(client, variables):
    client("FUNCTION", "LOAD", f"""#!lua name=a
        {variables}
        redis.register_function('f', function()
          count() for i = 1, 1000000 do end redis.call('dbsize') end)
        redis.register_function('calls', function() return calls() end)""")
    client("FCALL", "f", 0)
    assert client("FCALL", "calls", 0) == 1


def test_a_library_logs_once_however_many_interpreters_load_it(larder, client):
    client("FUNCTION", "LOAD", library("a", f="return 1") + " redis.log(3, 'loads')")
    assert client("FCALL", "f", 0) == 1
    assert larder.log().count('"loads"') == 1


def test_an_endless_function_is_described_and_can_be_killed(larder, client):
    client("CONFIG", "SET", "busy-reply-threshold", 10)
    client("FUNCTION", "LOAD", library("a", spin="while true do end"))
    runner = larder.connect()
    runner.send("FCALL", "spin", 0, "x")
    wait_until(lambda: isinstance(client("PING"), Error), "the server to be busy")
    running = client("FUNCTION", "STATS")[1]
    assert running[:4] == [b"name", b"spin", b"command", [b"FCALL", b"spin", b"0", b"x"]]
    assert client("SCRIPT", "KILL").code == "BUSY"
    assert client("FUNCTION", "KILL") == "OK"
    assert "killed by user" in runner.read().text
    assert client("FUNCTION", "STATS")[1] is None
