"""What Lua code can reach: its libraries, and the bounds on it."""

import random

from harness import Error, wait_until


def fails_with(client, script, text):
    reply = client("EVAL", script, 0)
    assert isinstance(reply, Error) and text in reply.text, f"{script} gave {reply!r}"


def test_the_globals_are_those_of_the_allow_list(client):
    names = client("EVAL", "local r = {} for name in pairs(_G) do r[#r + 1] = name end return r", 0)
    assert sorted(names) == b"""
        ARGV KEYS _G _VERSION assert bit cjson cmsgpack collectgarbage coroutine error gcinfo
        getmetatable ipairs load loadstring math next os pairs pcall rawequal rawget rawset redis
        select setmetatable string struct table tonumber tostring type unpack xpcall""".split()


def test_no_script_can_change_the_globals_or_a_library(client):
    for table in ["_G", "redis", "string", "table", "math", "cjson", "coroutine",
                  "getmetatable(_G)", "getmetatable('')", "getmetatable('').__index",
                  "getmetatable(getmetatable(redis))", "select(2, pairs(redis))"]:
        for change in ["t.x = 1", "t.call = nil", "rawset(t, 'x', 1)", "setmetatable(t, {})",
                       "table.insert(t, 1)"]:
            fails_with(client, f"local t = {table} {change}", "Attempt to modify a readonly table")


def test_settings_last_for_one_script(client):
    script = "return {cjson.encode(1 / 3), collectgarbage('setpause', 900)}"
    assert client("EVAL", "cjson.encode_number_precision(2) " + script, 0) == [b"0.33", 200]
    assert client("EVAL", script, 0) == [b"0.33333333333333", 200]


def test_source_loads_but_bytecode_does_not(client):
    reader = "(function(s) return function() local r = s s = nil return r end end)"
    for load in ["loadstring(%s)", f"load({reader}(%s))"]:
        assert client("EVAL", "return " + load % "'return 7'" + "()", 0) == 7
        assert client("EVAL", "return " + load % "string.dump(function() end)", 0) is None
    fails_with(client, "\x1bLua", "bytecode")


def test_memory_is_bounded_and_comes_back(client):
    client("CONFIG", "SET", "lua-memory-limit", "4mb")
    doubled = "local t = {'x'} for i = 1, 40 do t = {t, t} end "
    wide = "local s, t = ('x'):rep(1e5), {} for i = 1, 100 do t[i] = s end "
    fails_with(client, "local t = {} while true do t[#t + 1] = {} end", "lua-memory-limit")
    fails_with(client, "return ('x'):rep(1e8)", "lua-memory-limit")
    fails_with(client, wide + "return t", "lua-memory-limit")
    fails_with(client, wide + "return cmsgpack.pack(t)", "too long")
    fails_with(client, doubled + "return cjson.encode(t)", "too long")
    fails_with(client, "cjson.encode_sparse_array(false, 0) cjson.encode({[1e9] = 1})", "too long")
    assert int(client.info("memory")["used_memory_lua"]) < 1 << 20
    assert client("EVAL", "for i = 1, 200000 do local garbage = {i} end return 1", 0) == 1


def test_scripts_and_functions_share_one_limit(start_larder):
    client = start_larder("--lua-memory-limit", "16mb").connect()
    fill = "local t = {} for i = 1, 100 do t[i] = ('x'):rep(1e5) .. i end "
    assert client("EVAL", fill + "return #t", 0) == 100
    client("FUNCTION", "LOAD", f"""#!lua name=hoard
        local kept redis.register_function('hoard', function() {fill} kept = t return #t end)""")
    assert client("FCALL", "hoard", 0) == 100
    fails_with(client, fill + "return #t", "lua-memory-limit")
    client("FUNCTION", "FLUSH")
    assert client("EVAL", fill + "return #t", 0) == 100


def test_a_pattern_that_backtracks_leaves_the_loop_and_can_be_killed(start_larder):
    larder = start_larder("--threads", 1, "--busy-reply-threshold", 10)
    client, other = larder.connect(), larder.connect()
    for call in ["find(p)", "match(p)", "gmatch(p)()", "gsub(p, '')"]:
        client.send("EVAL", f"local p = ('a*'):rep(30) .. 'b' return ('a'):rep(60):{call}", 0)
        wait_until(lambda: isinstance(other("PING"), Error), "BUSY")
        assert other("SCRIPT", "KILL") == "OK"
        assert "killed" in client.read().text


def test_patterns_match_as_in_redis(pair):
    pieces = """a b a b . %a %d %S %z %. [ab] [^a] [a-c] []a] [%d-] [a-%%] ( ) () (a*) (.-) * + - ?
                ^ $ %1 %2 %0 %b() %baa %f[a] %f[%z] % [ %b %f \0""".split()
    script = """
        local out, text, pattern, template, start = {}, ARGV[1], ARGV[2], ARGV[3], ARGV[4]
        local function note(...) out[#out + 1] = cjson.encode({...}) end
        note(pcall(string.find, text, pattern, start))
        note(pcall(string.find, text, pattern, start, true))
        note(pcall(string.match, text, pattern, start))
        note(pcall(string.gsub, text, pattern, template))
        note(pcall(string.gsub, text, pattern, {a = 1, b = false, ab = {}}, start))
        note(pcall(string.gsub, text, pattern, function(_, second) return second end))
        local step = text:gmatch(pattern)
        for i = 1, 4 do note(pcall(step)) end
        return out"""
    rng = random.Random(3)
    for _ in range(1500):
        text = "".join(rng.choices("aaabb1 ().]\0", k=rng.randrange(9)))
        pattern = "".join(rng.choices(pieces, k=rng.randrange(5)))
        template = rng.choice(["", "<%0>", "%1%%", "%2", "x%"])
        pair("EVAL", script, 0, text, pattern, template, rng.choice([1, 1, 0, 3, -2, -20, 20]))


def test_nesting_and_sizes_beyond_the_libraries_are_errors(client):
    fails_with(client, "local t = {} t[1] = t return cjson.encode(t)", "excessive nesting")
    fails_with(client, "cjson.decode_max_depth(1e6) cjson.decode(('['):rep(1e5))", "nested")
    fails_with(client, "cmsgpack.unpack(('\\145'):rep(1e5))", "nested too deeply")
    fails_with(client, "local function f() return 1 + f() end f()", "stack overflow")
    fails_with(client, "return ('a'):rep(3e5):find(('a?'):rep(3e5))", "too complex")
    fails_with(client, "unpack({}, -2^31, 2^31 - 1)", "too many results")
    fails_with(client, "table.insert({}, -2^31, 1)", "out of bounds")
    assert client("EVAL", "return (''):rep(2^31 - 1)", 0) == b""
    assert client("EVAL", "local t = {} for i = 1, 3000 do t[i] = -i end table.sort(t) "
                          "return {t[1], t[3000]}", 0) == [-3000, -1]
    assert client("EVAL", "return bit.tohex(65535, -2^31)", 0) == b"0000FFFF"
    client.send("EVAL", "local t = {} t[1] = t return t", 0)
    expected = b"*1\r\n" * 1000 + b"-ERR reached lua stack limit\r\n"
    assert client.read_raw(len(expected)) == expected


def test_a_long_string_is_one_value_however_it_is_made_and_whenever_it_is_collected(pair):
    script = """
        local pad, seen, distinct = ('x'):rep(97), {}, 0
        for i = 1, 30000 do
          local n = string.format('%05d', i * 7919 % 5000)
          local name = i % 3 == 0 and table.concat({pad, n, pad}) or pad .. n .. pad
          if i % 5 == 0 then name = redis.call('echo', name) end
          if not seen[name] then seen[name], distinct = true, distinct + 1 end
          -- Some die, and may be made again before they are swept.
          if i % 2 == 0 and seen[pad .. n .. pad] then seen[name] = nil end
          if i % 100 == 0 then collectgarbage('step', 1) end
        end
        return distinct"""
    assert pair("EVAL", script, 0) == 17500


def test_a_seed_gives_the_random_numbers_of_redis(pair):
    for seed in (0, 1, -5, 123456789):
        pair("EVAL", f"math.randomseed({seed}) "
                     "return {tostring(math.random()), math.random(99), math.random(-5, 5)}", 0)
    unseeded = {pair.larder("EVAL", "return math.random(2^30)", 0) for _ in range(5)}
    assert len(unseeded) > 1


def random_value(rng, depth=0):
    """A Lua expression. Its maps have one key, as the order of several is not defined."""
    kind = rng.randrange(7 if depth < 3 else 5)
    if kind < 2:
        return str(rng.choice([-1, 1]) * 2 ** rng.randrange(53) + rng.randint(-1, 1))
    if kind == 2:
        return rng.choice(["true", "false", "0.5", "0.1", "1e300"])
    if kind < 5:
        return f"('/'):rep({rng.choice([0, 31, 32, 255, 256, 65536 if depth == 0 else 1])})"
    if kind == 5:
        items = [random_value(rng, depth + 1) for _ in range(rng.choice([0, 2, 16]))]
        return "{" + ",".join(items) + "}"
    return f"{{[{rng.choice(['2', repr('key')])}] = {random_value(rng, depth + 1)}}}"


def test_cmsgpack_and_cjson_give_the_bytes_of_redis(pair):
    rng = random.Random(1)
    for _ in range(200):
        pair("EVAL", f"""local packed = cmsgpack.pack({random_value(rng)})
                         local value = cmsgpack.unpack(packed)
                         return {{packed, cmsgpack.pack(value), cjson.encode({{value}})}}""", 0)
    for call in ["pack()", "unpack('\\145')", "unpack('\\193')", "unpack('abc')", "unpack('')",
                 "unpack_one('abc', 1)", "unpack_one('a', 5)", "unpack_limit('abc', 2)",
                 "unpack_limit('abc', 5, 1)", "unpack('\\221\\127\\255\\255\\255')"]:
        pair("EVAL", f"return {{cmsgpack.{call}}}", 0)


def test_struct_gives_the_bytes_of_redis(pair):
    rng = random.Random(2)
    numbers = ["b", "B", "h", "H", "i", "I", "i3", "I5", "l", "f", "d"]
    for _ in range(200):
        layout, values = "", []
        for _ in range(rng.randint(1, 6)):
            letter = rng.choice(numbers + ["s", "c2"])
            layout += rng.choice(["", "", "<", ">", "!", "!2", "x", " "]) + letter
            values.append(rng.randint(-70000, 70000) if letter in numbers else "'text'")
        pair("EVAL", f"""local packed = struct.pack('{layout}', {', '.join(map(str, values))})
                         return {{packed, {{pcall(struct.size, '{layout}')}},
                                  struct.unpack('{layout}', packed)}}""", 0)
    for call in ["pack('y')", "pack('i33', 1)", "pack('!3')", "pack('c3', 'a')", "pack('b')",
                 "unpack('i', 'a')", "unpack('s', 'a')", "unpack('c0', 'a')", "unpack('b', 'a', 0)",
                 "unpack('b', 'a', 9)", "unpack('Bc0', '\\2abc')", "unpack('b', 'ab', 2)"]:
        pair("EVAL", f"return {{struct.{call}}}", 0)
