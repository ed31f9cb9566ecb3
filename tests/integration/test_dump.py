"""larder-dump, on the directories of real servers."""

import base64
import json
import subprocess

import pytest

from harness import BUILD

BINARY = b"\x1b[2J\xff\x00"


def run(server, *arguments):
    return subprocess.run([BUILD / "larder-dump", *arguments, "--dir", server.dir],
                          capture_output=True, text=True, encoding="ascii")


def objects(server, *arguments):
    result = run(server, *arguments, "--json")
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def files(server):
    return {path: path.read_bytes() for path in server.dir.rglob("*") if path.is_file()}


@pytest.fixture
def killed(start_larder):
    """A server that was killed with a key of each type in its log."""
    server = start_larder("--databases", 100)
    server.connect().pipeline([
        ("SET", "user:1", 'caf\u00e9 "\U0001f600"\n', "PXAT", 4_000_000_000_000),
        ("SET", BINARY, BINARY),
        ("SET", "long", "abcd" * 300_000),
        ("HSET", "user:2", "f", "v"),
        ("RPUSH", "list", "a", "b"),
        ("SADD", "set", "m"),
        ("ZADD", "zset", 1.5, "a", "inf", "b"),
        ("XADD", "stream", "1-1", "f", "v"),
        ("XGROUP", "CREATE", "stream", "g", 0),
        ("XGROUP", "CREATE", "stream", "idle", 0),
        ("XREADGROUP", "GROUP", "g", "c", "STREAMS", "stream", ">"),
        ("SELECT", 99),
        ("SET", "far", "away"),
    ])
    server.kill()
    return server


def test_list_filters_by_database_pattern_and_type(killed):
    assert len(objects(killed, "list")) == 9
    assert run(killed, "list", "--db", "99").stdout == 'db99 "far" string length=4\n'
    assert objects(killed, "list", "--match", "user:*", "--type", "hash") == [
        {"db": 0, "key": "user:2", "type": "hash", "length": 1, "expire_at": None}]


def test_get_gives_each_type_as_json(killed):
    binary, *rest = objects(killed, "get", "--db", "0")
    assert binary["key"] == binary["value"] == {"base64": base64.b64encode(BINARY).decode()}
    values = {each["key"]: each["value"] for each in rest}
    assert base64.b64decode(values.pop("long")["base64"]) == b"abcd" * 300_000
    stream = values.pop("stream")
    assert stream["entries"] == [["1-1", ["f", "v"]]]
    assert [len(group["pending"]) for group in stream["groups"]] == [1, 0]
    assert values == {"user:1": 'caf\u00e9 "\U0001f600"\n', "user:2": [["f", "v"]],
                      "list": ["a", "b"], "set": ["m"], "zset": [["a", 1.5], ["b", "inf"]]}


def test_get_shows_one_key_or_its_records(killed):
    assert run(killed, "get", "user:2").stdout == 'db0 "user:2" hash length=1\n  "f" "v"\n'
    assert run(killed, "get", "--quoted", r'"\x1b[2J\xff\x00"').returncode == 0
    assert len(objects(killed, "get", "user:1", "--raw")[0]["records"]) == 2
    missing = run(killed, "get", "user")
    assert (missing.returncode, missing.stderr) == (1, 'larder-dump: no such key: "user"\n')


def test_stats_sum_up_types_prefixes_and_lifetimes(killed):
    [stats] = objects(killed, "stats")

    def keys_by(table):
        return {share["name"]: share["keys"] for share in stats[table] if share["keys"]}
    assert keys_by("types") == {"string": 4, "hash": 1, "list": 1, "set": 1, "zset": 1, "stream": 1}
    assert keys_by("prefixes") == {"": 7, "user:": 2}
    assert keys_by("ttls") == {"more": 1, "no expiry": 8}
    assert stats["biggest"][0]["key"] == "long"


def test_no_command_changes_the_directory_or_prints_a_control_byte(killed):
    before = files(killed)
    for command in (["list"], ["get"], ["get", "--raw"], ["stats"], ["verify"]):
        result = run(killed, *command)
        assert result.returncode == 0, result.stdout + result.stderr
        assert result.stdout.replace("\n", "").isprintable()
    assert files(killed) == before


def test_verify_finds_a_flipped_bit_in_a_table_file(killed):
    killed.start().stop()
    table = max(killed.dir.rglob("*.sst"), key=lambda path: path.stat().st_size)
    damaged = bytearray(table.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    table.write_bytes(damaged)
    result = run(killed, "verify")
    assert result.returncode == 1
    assert "checksum" in result.stdout + result.stderr


def test_the_directory_of_a_running_server_is_refused(larder):
    result = run(larder, "list")
    assert result.returncode == 1
    assert "a server is running there" in result.stderr
