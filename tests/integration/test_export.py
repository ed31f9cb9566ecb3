"""larder-dump export and import, with files that Redis makes and loads."""

import contextlib
import itertools
import json
import os
import pty
import random
import re
import shutil
import subprocess

import pytest

from harness import BUILD, DEADLINE, Error, Larder, Redis, encode, wait_until
from harness.samples import LATER, small_values

FORMATS = ["rdb", "jsonl", "resp", "proto"]
DATABASES = [0, 7]


def dump(*arguments, stdin=b""):
    return subprocess.run([BUILD / "larder-dump", *map(str, arguments)], input=stdin,
                          capture_output=True)


def succeed(*arguments, stdin=b""):
    result = dump(*arguments, stdin=stdin)
    assert (result.returncode, result.stderr) == (0, b"")
    return result.stdout


def export(directory, file_format, *filters):
    return succeed("export", "--dir", directory, "--format", file_format, "--output", "-", *filters)


def load(directory, data):
    succeed("import", "--dir", directory, "--input", "-", stdin=data)
    succeed("verify", "--dir", directory)
    return directory


def refusal(directory, data):
    result = dump("import", "--dir", directory, "--input", "-", stdin=data)
    assert result.returncode == 1, result
    return result.stderr.decode("ascii")


def lines(*objects):
    return "".join(json.dumps(each) + "\n" for each in objects).encode()


def values(directory):
    output = succeed("get", "--json", "--dir", directory)
    return {each["key"]: each["value"] for each in map(json.loads, output.splitlines())}


def large_values():
    """Each takes several pieces of a file, and several spills of a transaction."""
    noise = random.Random(1).randbytes
    count = 1500
    yield ("SET", "big:string", noise(1_500_000), "PXAT", LATER)
    yield ("RPUSH", "big:list", *(noise(900) for _ in range(count)))
    yield ("SADD", "big:set", *(noise(900) for _ in range(count)))
    yield ("HSET", "big:hash", *(word for n in range(count) for word in (n, noise(900))))
    yield ("PEXPIREAT", "big:hash", LATER)
    yield ("ZADD", "big:zset", *(word for n in range(count) for word in (n % 97, noise(900))))
    yield from (("XADD", "big:stream", f"{n}-1", "f", noise(900)) for n in range(count))
    yield ("XGROUP", "CREATE", "big:stream", "g", 0)
    yield ("XREADGROUP", "GROUP", "g", "c" * 900, "STREAMS", "big:stream", ">")


def contents(redis, consumer_times=True):
    """Everything that a Redis holds."""
    client = redis.connect()
    found = {"functions": client("FUNCTION", "LIST", "WITHCODE")}
    for database in DATABASES:
        client("SELECT", database)
        for key in client("KEYS", "*"):
            if client("TYPE", key) == "stream":
                value = stream_contents(client("XINFO", "STREAM", key, "FULL", "COUNT", 0),
                                        consumer_times)
            else:
                value = client("DEBUG", "DIGEST-VALUE", key)
            assert not isinstance(value, Error)
            found[database, key] = (value, client("PEXPIRETIME", key))
    return found


def stream_contents(reply, consumer_times):
    info = dict(zip(reply[::2], reply[1::2]))
    del info[b"radix-tree-keys"], info[b"radix-tree-nodes"]
    # An RDB file that Redis 7.0 can load has no place for the active time, which later ones show.
    lost = {b"active-time"} if consumer_times else {b"active-time", b"seen-time"}
    for group in info[b"groups"]:
        group[-1] = [[field for field in zip(consumer[::2], consumer[1::2]) if field[0] not in lost]
                     for consumer in group[-1]]
    return info


@contextlib.contextmanager
def running_redis(folder, rdb=None):
    redis = Redis(folder, "--enable-debug-command", "local")
    if rdb:
        (redis.dir / "dump.rdb").write_bytes(rdb)
    with contextlib.closing(redis):
        yield redis.start()


class Sample:
    """Data that was made in Redis, and imported from the file that it saved."""

    def __init__(self, folder, commands):
        with running_redis(folder) as redis:
            replies = redis.connect().pipeline([*commands, ("SAVE",)])
            assert not [reply for reply in replies if isinstance(reply, Error)]
            self.contents = contents(redis)
            self.timeless_contents = contents(redis, consumer_times=False)
        self.rdb = (redis.dir / "dump.rdb").read_bytes()
        self.dir = load(folder / "larder", self.rdb)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return Sample(tmp_path_factory.mktemp("small"), small_values())


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    yield Sample(folder, itertools.chain(small_values(), large_values()))
    shutil.rmtree(folder)


def assert_server_refuses(directory, tmp_path):
    with contextlib.closing(Larder(tmp_path / "server")) as server:
        result = subprocess.run(
            [BUILD / "larder-server", "--port", str(server.port), "--dir", directory],
            capture_output=True, timeout=DEADLINE)
    assert result.returncode != 0 and b"did not finish" in result.stdout + result.stderr


def test_redis_gets_back_what_it_saved(whole, tmp_path):
    with running_redis(tmp_path, export(whole.dir, "rdb")) as redis:
        assert contents(redis) == whole.contents


@pytest.mark.parametrize("file_format", FORMATS)
def test_a_format_round_trips(whole, tmp_path, file_format):
    file, copy = tmp_path / "file", tmp_path / "copy"
    succeed("export", "--dir", whole.dir, "--format", file_format, "--output", file)
    succeed("import", "--dir", copy, "--input", file)
    with running_redis(tmp_path, export(copy, "rdb")) as redis:
        assert contents(redis) == whole.contents


def test_resp_rebuilds_everything_in_redis(whole, tmp_path):
    with running_redis(tmp_path) as redis:
        redis.connect()("RPUSH", "list", "replaced")
        piped = subprocess.run(["redis-cli", "-h", "127.0.0.1", "-p", str(redis.port), "--pipe"],
                               input=export(whole.dir, "resp"), capture_output=True)
        assert b"errors: 0," in piped.stdout, piped
        assert contents(redis, consumer_times=False) == whole.timeless_contents


def test_a_large_value_is_written_in_pieces(whole):
    assert max(map(len, export(whole.dir, "jsonl").splitlines())) < 1 << 20


def test_a_server_works_on_an_imported_directory(small, larder):
    larder.stop()
    shutil.rmtree(larder.dir)
    load(larder.dir, small.rdb)
    client = larder.start().connect()
    assert client("DBSIZE") == sum(key[0] == 0 for key in small.contents)
    assert client("FCALL", "hello", 0) == b"hi"
    assert client("SET", "new", "x" * 10_000) == "OK"
    assert client("GETBIT", "sparse", 100_000) == 1


@pytest.mark.parametrize("file_format", FORMATS)
def test_fields_keep_their_expiry_times(tmp_path, file_format):
    fields = [["a", "1", LATER], ["b", "2"], ["c", "3", LATER + 5]]
    source = load(tmp_path / "a", lines({"key": "h", "type": "hash", "value": fields}))
    assert values(load(tmp_path / "b", export(source, file_format))) == {"h": fields}


def test_the_rdb_version_is_the_oldest_that_holds_the_selection(tmp_path):
    source = load(tmp_path, lines({"key": "h", "type": "hash", "value": [["a", "1", LATER]]},
                                  {"key": "s", "type": "string", "value": "v"}))
    assert export(source, "rdb")[:9] == b"REDIS0012"
    assert export(source, "rdb", "--match", "s")[:9] <= b"REDIS0010"


def test_what_has_expired_is_left_out(tmp_path):
    data = lines({"key": "gone", "type": "string", "value": "v", "expire_at": 1},
                 {"key": "emptied", "type": "hash", "value": [["a", "1", 1]]},
                 {"key": "h", "type": "hash", "value": [["a", "1", 1], ["b", "2"]]})
    assert dump("import", "--dir", tmp_path, "--input", "-", stdin=data).returncode == 0
    succeed("verify", "--dir", tmp_path)
    assert values(tmp_path) == {"h": [["b", "2"]]}


@pytest.mark.parametrize("file_format", FORMATS)
def test_filters_choose_the_keys(small, tmp_path, file_format):
    def keys(name, *filters):
        return set(values(load(tmp_path / name, export(small.dir, file_format, *filters))))
    assert keys("a", "--db", 0, "--type", "set", "--match", "i*") == {"intset"}
    assert keys("b", "--db", 3) == set()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_edited_json_lines_import_like_clean_ones(small, tmp_path, encoding):
    clean = export(small.dir, "jsonl")
    edited = [json.dumps(json.loads(line), sort_keys=True, ensure_ascii=False)
              for line in reversed(clean.splitlines())]
    assert export(load(tmp_path, "\r\n \r\n".join(edited).encode(encoding)), "jsonl") == clean


@pytest.mark.parametrize("line, cause", [
    (b'{"key":"k","type":"list","value":"v"}', 'key "k": value is not an array'),
    (b'{"key":"k","type":"string","value":"v","ttl":5}', 'key "k": "ttl" is no known field'),
    (b'{"key":"k","type":"bloom","value":"v"}', 'key "k": type is not string, hash'),
    (b'{"key":"k","type":"set","value":["a","a"]}', 'key "k": a set repeats a member'),
    (b'{"key":"k","type":"set","value":["a"],"more":true}', "the rest of the value is missing"),
    (b'{"key":"k","type":"string","value":"v","db":65536}', "the last database is 65535"),
    (b'{"key":"first","type":"string","value":"v"}', 'key "first": the key is repeated'),
    (b'{"key":"caf\xe9","type":"string","value":"v"}', "Save the file as UTF-8"),
    (b'{"name":"k"}', "unknown kind"),
    pytest.param(b"[" * 100_000, "invalid JSON", id="deep"),
])
def test_a_bad_line_is_named_with_its_cause(tmp_path, line, cause):
    message = refusal(tmp_path, lines({"key": "first", "type": "string", "value": "v"}) + line)
    assert "in line 2" in message and cause in message


def test_repetitions_far_apart_are_found(tmp_path):
    keys = [encode("SET", n % 500, "v") for n in range(501)]
    assert 'key "0": the key is repeated' in refusal(tmp_path, b"".join(keys))
    fields = [encode("HSET", "h", n % 2000, "v" * 1000) for n in range(2001)]
    assert 'key "h": the value repeats a field' in refusal(tmp_path, b"".join(fields))


@pytest.mark.parametrize("file_format", FORMATS)
def test_a_truncated_file_is_refused(small, tmp_path, file_format):
    data = export(small.dir, file_format)
    last_record = max(data.rfind(b'{"end"'), data.rfind(b"*2\r\n$4\r\nECHO"), len(data) - 2000)
    for size in [0, 20, len(data) // 2, last_record, len(data) - 2]:
        assert re.search(r"(offset|line) \d+", refusal(tmp_path, data[:size]))


@pytest.mark.parametrize("file_format", ["rdb", "resp", "proto"])
def test_a_cut_value_is_named(small, tmp_path, file_format):
    data = export(small.dir, file_format)
    assert 'in key ""' in refusal(tmp_path, data[:data.index(b"no name") + 3])


@pytest.mark.parametrize("file_format", ["rdb", "proto"])
def test_a_changed_byte_or_an_added_one_is_refused(small, tmp_path, file_format):
    data = export(small.dir, file_format)
    assert "checksum" in refusal(tmp_path, data.replace(b"no name", b"no game"))
    assert "bytes follow" in refusal(tmp_path, data + encode("SET", "k", "v"))


def test_a_length_is_not_trusted(small, tmp_path):
    assert "truncated" in refusal(tmp_path, b"*9999999999\r\n$999999999999999\r\nSET")
    assert "truncated" in refusal(tmp_path, export(small.dir, "proto")[:18] + b"\xff" * 4 + b"\7")


def test_a_command_that_export_does_not_write_is_refused(tmp_path):
    assert 'offset 0, in key "k"' in refusal(tmp_path, encode("INCR", "k"))


def test_no_server_starts_on_a_failed_import(small, tmp_path):
    refusal(tmp_path / "new", small.rdb[:-1])
    assert_server_refuses(tmp_path / "new", tmp_path)


def test_a_killed_import_serves_nobody_and_can_be_run_again(whole, small, tmp_path):
    directory = tmp_path / "new"
    with subprocess.Popen([BUILD / "larder-dump", "import", "--dir", directory, "--input", "-"],
                          stdin=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(whole.rdb[:-1])
        wait_until((directory / "store").exists, "the import to begin")
        process.kill()
    assert_server_refuses(directory, tmp_path)
    assert b"did not finish" in dump("list", "--dir", directory).stderr
    assert export(load(directory, small.rdb), "jsonl") == export(small.dir, "jsonl")


def test_an_import_leaves_an_occupied_directory_alone(small, tmp_path):
    before = export(small.dir, "jsonl")
    assert "new or empty" in refusal(small.dir, small.rdb)
    assert export(small.dir, "jsonl") == before
    (tmp_path / "letter").write_text("mine")
    assert "letter" in refusal(tmp_path, small.rdb)
    assert os.listdir(tmp_path) == ["letter"]


def test_a_failed_export_leaves_the_earlier_file(whole, tmp_path):
    damaged = shutil.copytree(whole.dir, tmp_path / "damaged")
    table = max(damaged.glob("store/*.sst"), key=lambda path: path.stat().st_size)
    with table.open("r+b") as file:
        file.seek(table.stat().st_size // 3)
        file.write(b"damage")
    output = tmp_path / "file"
    output.write_text("earlier")
    assert dump("export", "--dir", damaged, "--format", "proto", "--output", output).returncode == 1
    assert output.read_text() == "earlier"
    assert sorted(os.listdir(tmp_path)) == ["damaged", "file"]


def on_terminal(*arguments):
    screen, terminal = pty.openpty()
    with subprocess.Popen([BUILD / "larder-dump", *arguments], stdout=terminal, stderr=terminal):
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    return shown


def test_a_terminal_gets_a_progress_bar_and_no_raw_bytes(small, tmp_path):
    file = tmp_path / "file"
    for arguments in [("export", "--dir", small.dir, "--format", "rdb", "--output", file),
                      ("import", "--dir", tmp_path / "new", "--input", file),
                      ("verify", "--dir", small.dir), ("stats", "--dir", small.dir)]:
        assert re.search(rb"\[[#.]+\] +\d+%", on_terminal(*arguments))
    for file_format in FORMATS:
        shown = on_terminal("export", "--dir", small.dir, "--format", file_format, "--output", "-")
        assert re.fullmatch(rb"[ -~\r\n]+", shown)
        assert (b"not to a terminal" in shown) == (file_format != "jsonl")
