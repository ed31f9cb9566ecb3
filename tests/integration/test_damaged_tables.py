"""In a level of several tables, a bad block gives each reader an error and never a short answer."""

import json
import random
import shutil
import subprocess

import pytest

from harness import BUILD, Error, wait_until

FORMATS = ["rdb", "jsonl", "resp", "proto"]
ELEMENT_BYTES = 1500
# Within the first block, whose error RocksDB 7.8 can drop along with the rest of the level.
FIRST_BLOCK = 20
SAVED_IN_PART = 3


def dump(*words):
    return subprocess.run([BUILD / "larder-dump", *map(str, words)], capture_output=True,
                          text=True, errors="replace")


def noise(count):
    rng = random.Random(count)
    return [rng.randbytes(ELEMENT_BYTES) for _ in range(count)]


def second_table(server):
    """Among the large tables, whose numbers rise with their keys."""
    tables = sorted((server.dir / "store").glob("*.sst"))
    return [table for table in tables if table.stat().st_size > 1 << 20][1]


def import_strings(server, values):
    """Replaces the data of a server, which stays stopped."""
    server.stop()
    shutil.rmtree(server.dir)
    lines = [{"format": "larder-dump", "version": 1},
             *({"db": 0, "key": key, "type": "string", "expire_at": None, "value": text}
               for key, text in values.items()),
             {"end": True}]
    subprocess.run([BUILD / "larder-dump", "import", "--dir", server.dir, "--input", "-"],
                   input="".join(json.dumps(line) + "\n" for line in lines), text=True, check=True)


def write_large_value(server, kind):
    """Leaves it in one level, and the server stopped."""
    client = server.connect()
    elements = noise(24_000)
    for start in range(0, len(elements), 1000):
        some = elements[start:start + 1000]
        fields = (word for pair in enumerate(some, start) for word in pair)
        name, *arguments = {"hash": ("HSET", *fields), "set": ("SADD", *some),
                            "string": ("APPEND", b"".join(some))}[kind]
        assert client(name, "value", *arguments) > 0
    client.pipeline([("SADD", "other", "member"), ("COMPACT",)])
    wait_until(lambda: client.info("persistence")["compact_in_progress"] == "0")
    server.stop()


def flip(table, offset):
    with table.open("r+b") as file:
        file.seek(offset)
        byte = file.read(1)[0]
        file.seek(offset)
        file.write(bytes([byte ^ 1]))


def assert_names(table, reply):
    assert isinstance(reply, Error), "the damage has gone unnoticed"
    assert table.name in str(reply)


def assert_fails_by_name(table, *words):
    result = dump(*words)
    assert result.returncode == 1, words
    assert table.name in result.stderr + result.stdout[-2000:], words


def scan_to_the_end(client, *command):
    """The reply that ends the iteration."""
    reply = client(*command, 0, "COUNT", 5000)
    while not isinstance(reply, Error) and reply[0] != b"0":
        reply = client(*command, reply[0], "COUNT", 5000)
    return reply


@pytest.fixture
def output(tmp_path):
    path = tmp_path / "output"
    yield path
    path.unlink(missing_ok=True)


def test_no_reader_of_the_keys_stops_silently_at_the_second_table(start_larder, output):
    server = start_larder()
    values = {f"key:{number:05}": data.hex()[:ELEMENT_BYTES]
              for number, data in enumerate(noise(60_000))}
    import_strings(server, values)
    table = second_table(server)
    flip(table, FIRST_BLOCK)

    for name in FORMATS:
        assert_fails_by_name(table, "export", "--dir", server.dir, "--format", name,
                             "--output", output)
        assert not output.exists()
    for command in ["list", "stats", "verify"]:
        assert_fails_by_name(table, command, "--dir", server.dir)

    result = dump("export", "--salvage", "--dir", server.dir, "--format", "jsonl",
                  "--output", output)
    assert result.returncode == SAVED_IN_PART
    loss, _ = result.stderr.splitlines()
    assert loss.startswith("lost: any keys between") and table.name in loss
    with output.open() as lines:
        saved = {each["key"]: each["value"] for each in map(json.loads, lines) if "key" in each}
    output.unlink()
    lost = sorted(values.keys() - saved.keys())
    first, last = loss.split('"')[1:4:2]
    assert 0 < len(lost) < 10 and first <= lost[0] and lost[-1] < last
    assert all(values[key] == text for key, text in saved.items())

    client = server.start().connect()
    for pattern in ["*", "key:*"]:
        assert_names(table, client("KEYS", pattern))
    assert_names(table, scan_to_the_end(client, "SCAN"))
    result = subprocess.run(["redis-cli", "-p", str(server.port), "--rdb", output],
                            capture_output=True)
    assert result.returncode != 0
    wait_until(lambda: table.name in server.log(), "the log to name the table")
    assert client("GET", "key:59999") == values["key:59999"].encode()


READERS = {
    "hash": [("HGETALL",), ("HKEYS",), ("HVALS",), ("HRANDFIELD", 99_999)],
    "set": [("SMEMBERS",), ("SUNION", "other"), ("SDIFF", "other"), ("SINTER", "value"),
            ("SORT", "BY", "nosort")],
    "string": [("GET",), ("GETRANGE", 0, -1), ("BITCOUNT",)],
}


@pytest.mark.parametrize("kind", READERS)
def test_no_reader_of_a_value_stops_silently_at_its_second_table(start_larder, output, kind):
    server = start_larder()
    write_large_value(server, kind)
    table = second_table(server)
    flip(table, FIRST_BLOCK)

    assert_fails_by_name(table, "export", "--dir", server.dir, "--format", "rdb",
                         "--output", output)
    result = dump("export", "--salvage", "--dir", server.dir, "--format", "rdb", "--output", output)
    assert result.returncode == SAVED_IN_PART
    assert result.stderr.startswith('lost: database 0, key "value"') and table.name in result.stderr

    client = server.start().connect()
    for name, *arguments in READERS[kind] + [("DUMP",), ("COPY", "copy")]:
        assert_names(table, client(name, "value", *arguments))
    if kind != "string":
        assert_names(table, scan_to_the_end(client, f"{kind[0].upper()}SCAN", "value"))
    assert_names(table, client("MEMORY", "USAGE", "value", "SAMPLES", 0))
    target = start_larder()
    assert_names(table, client("MIGRATE", "127.0.0.1", target.port, "value", 0, 60_000))
    assert client("EXISTS", "value", "copy") == 1 and target.connect()("DBSIZE") == 0
