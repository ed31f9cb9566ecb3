"""Whatever an import, a sync or a start leaves out, it says so."""

import contextlib
import json
import subprocess

import pytest

from harness import BUILD, wait_until
from harness.following import LIBRARY, ScriptedPrimary, catch_up, wait_for_link

SNAPSHOT = ScriptedPrimary.RDB_START + b"\0\1k\1v" + ScriptedPrimary.RDB_END
# Each with a word of its error.
BAD_LIBRARIES = {
    "#!lua name=bad\nthis is not Lua": "compiling",
    "#!lua name=bad\nno_such_function()": "no_such_function",
    "#!lua name=bad\nreturn 1": "No functions registered",
    "#!js name=bad\n1": "Engine 'js' not found",
    "#!lua name=bad\nredis.register_function('bump', function() end)": "bump already exists",
}
# It takes 8 MB as it loads.
LARGE_LIBRARY = """#!lua name=large
local text = 'x' for i = 1, 23 do text = text .. text end
redis.register_function{function_name='size', flags={'no-writes'},
                        callback=function() return #text end}"""


def string(text):
    """In an RDB file, for fewer than 16,384 bytes."""
    return (0x4000 + len(text)).to_bytes(2, "big") + text.encode()


def libraries(*sources):
    return b"".join(b"\xf5" + string(source) for source in sources)


def run_import(directory, data):
    result = subprocess.run([BUILD / "larder-dump", "import", "--dir", directory, "--input", "-"],
                            input=data, capture_output=True)
    return result.returncode, result.stderr.decode()


def import_records(directory, records):
    return run_import(directory, ScriptedPrimary.RDB_START + records + ScriptedPrimary.RDB_END)


@pytest.fixture
def primary(client):
    with contextlib.closing(ScriptedPrimary()) as primary:
        client("REPLICAOF", "127.0.0.1", primary.port)
        primary.accept()
        yield primary
        # Half a snapshot would not pass `verify`.
        client("REPLICAOF", "NO", "ONE")
        wait_until(lambda: client("PING") == "PONG")


@pytest.mark.parametrize("name, content, options, advice", [
    ("dump.rdb", SNAPSHOT, [], "larder-dump import"),
    ("dump.rdb.gz", b"compressed", [], "larder-dump import"),
    ("yesterday", SNAPSHOT, [], "larder-dump import"),
    ("mine", b"", ["--dbfilename", "mine"], "larder-dump import"),
    ("appendonly.aof", b"", [], "--appendonly yes"),
    ("appendonlydir/appendonly.aof.manifest", b"", [], "--appendonly yes"),
    ("logs/manifest", b"", ["--appenddirname", "logs"], "--appendonly yes"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_each_start_tells_of_a_file_of_redis(start_larder, name, content, options, advice):
    server = start_larder(*options)
    server.connect()("SET", "own", 1)
    server.restart()
    assert "NOT loaded" not in server.log()
    (server.dir / name).parent.mkdir(exist_ok=True)
    (server.dir / name).write_bytes(content)
    for starts in 1, 2:
        server.restart()
        warnings = [line for line in server.log().splitlines() if "NOT loaded" in line]
        assert len(warnings) == starts
        assert all(part in warnings[-1] for part in [" # ", name.split("/")[0], advice])
    assert server.connect()("KEYS", "*") == [b"own"]
    assert (server.dir / name).read_bytes() == content


def test_an_import_counts_what_has_expired_without_a_terminal(tmp_path):
    keys = [{"key": "gone", "type": "string", "value": "v", "expire_at": 1},
            {"key": "emptied", "type": "hash", "value": [["a", "1", 1], ["b", "1", 1]]},
            {"key": "h", "type": "hash", "value": [["a", "1", 1], ["b", "2"]]},
            {"key": "empty", "type": "list", "value": []}]
    assert run_import(tmp_path, "\n".join(map(json.dumps, keys)).encode()) == (0, (
        "keys imported: 1, left out as expired: 2, function libraries: 0\n"
        "hash fields left out as expired: 3\n"
        "keys left out as empty: 1\n"))


# A stream of the fourth kind, without entries or groups, whose one producer has sent one message.
IDEMPOTENT_STREAM = (b"\x1a\1x" + bytes(10) + b"\x3c\x3c\1" + string("producer") + b"\1"
                     + string("message") + b"\1\0" + b"\1\0")
OMISSIONS = {
    "keys left out as empty: 2": b"\x02\1s\0" + b"\x04\1h\0",
    "scripts of SCRIPT LOAD left out: 1": b"\xfa" + string("lua") + string("return 1"),
    "for XADD IDMP: 1": IDEMPOTENT_STREAM,
}


@pytest.mark.parametrize("said", OMISSIONS)
def test_an_import_and_a_sync_tell_what_else_they_leave_out(larder, client, primary, tmp_path,
                                                            said):
    status, errors = import_records(tmp_path / "imported", OMISSIONS[said])
    assert status == 0 and said in errors
    primary.send_snapshot(OMISSIONS[said])
    wait_for_link(client, master_link_status="up")
    assert said in larder.log()


def test_an_import_tells_that_the_base_of_an_append_only_file_lacks_writes(start_redis, tmp_path):
    redis = start_redis("--appendonly", "yes")
    redis.connect().pipeline([("SET", "k", 1), ("SAVE",)])
    [base] = redis.dir.glob("appendonlydir/*.base.rdb")
    status, errors = run_import(tmp_path / "a", base.read_bytes())
    assert status == 0 and "without the writes made since" in errors
    assert run_import(tmp_path / "b", (redis.dir / "dump.rdb").read_bytes()) == (0, "")


@pytest.mark.parametrize("source, cause", BAD_LIBRARIES.items(), ids=BAD_LIBRARIES.values())
def test_a_library_that_does_not_load_fails_an_import_and_a_sync(client, primary, tmp_path, source,
                                                                 cause):
    lines = "\n".join(json.dumps({"library": each}) for each in (LIBRARY, source)).encode()
    for status, errors in (import_records(tmp_path / "a", libraries(LIBRARY, source)),
                           run_import(tmp_path / "b", lines)):
        assert status == 1 and "bad\" does not load" in errors and cause in errors
    primary.send_snapshot(libraries(LIBRARY, source))
    info = wait_for_link(client, master_link_stopped="1")
    assert info["master_link_status"] == "down" and cause in info["master_link_error"]


def test_an_import_has_the_memory_for_a_large_library(tmp_path):
    assert import_records(tmp_path, libraries(LIBRARY, LARGE_LIBRARY)) == (0, "")


@pytest.mark.parametrize("kind, when", [("redis", "snapshot"), ("redis", "stream"),
                                        ("larder", "snapshot"), ("larder", "stream")])
def test_a_replica_stops_until_it_has_the_memory_for_a_library(start_larder, start_redis, kind,
                                                               when):
    server = start_larder() if kind == "larder" else start_redis("--repl-diskless-sync-delay", 0)
    source, replica = server.connect(), start_larder("--lua-memory-limit", "4mb").connect()
    if when == "stream":
        replica("REPLICAOF", "127.0.0.1", server.port)
        catch_up(replica, source)
    assert source("FUNCTION", "LOAD", LARGE_LIBRARY) == b"large"
    replica("REPLICAOF", "127.0.0.1", server.port)
    assert "memory" in wait_for_link(replica, master_link_stopped="1")["master_link_error"]

    replica("CONFIG", "SET", "lua-memory-limit", "64mb")
    replica("REPLICAOF", "127.0.0.1", server.port)
    wait_until(lambda: replica("FCALL_RO", "size", 0) == 1 << 23, "the library to load")
    catch_up(replica, source)
