"""A damaged directory gives errors that name the file, and salvage saves the rest."""

import random
import shutil
import subprocess

import pytest

from harness import BUILD, Error

KEYS = [b"key:%04d" % number for number in range(600)]
SAVED_IN_PART = 3


def text(key, version, size=1300):
    """By default too long for the patch log, so that it replaces its record at once."""
    return random.Random(b"%b %d" % (key, version)).randbytes(size)


class Store:
    def __init__(self, server):
        self.server = server
        self.values = {}

    def fill(self):
        """Leaves an older table, a newer one and a log, which each change some keys."""
        server = self.server
        self.write(1, KEYS)
        server.connect()("HSET", "hash", *(word for key in KEYS for word in (key, text(key, 0))))
        server.connect(db=1).pipeline([("SET", "moved", 1), ("SWAPDB", 1, 2)])
        # Recovery turns the log into a table.
        server.restart(kill=True)
        self.write(2, KEYS[200:500])
        server.connect()("DEL", KEYS[300])
        del self.values[KEYS[300]]
        server.restart(kill=True)
        self.before_log = dict(self.values)
        for key in KEYS[:20]:
            self.write(3, [key])
        server.kill()
        self.older, self.newer = self.files("*.sst")
        self.log = self.files("*.log")[-1]
        return self

    def files(self, pattern):
        return sorted((self.server.dir / "store").glob(pattern))

    def refusal(self):
        self.server.launch()
        assert self.server.wait() == 1
        return self.server.log().splitlines()[-1]

    def salvage(self, start_larder, status=SAVED_IN_PART):
        """The report, a client of a server with what was saved, and the strings among that."""
        before = {path: path.read_bytes() for path in self.files("*")}
        saved = self.server.folder / "saved.rdb"
        result = dump("export", "--salvage", "--dir", self.server.dir, "--format", "rdb",
                      "--output", saved)
        assert result.returncode == status, result.stderr
        assert {path: path.read_bytes() for path in self.files("*")} == before
        assert not list(self.server.folder.glob("larder-salvage-*"))
        server = start_larder()
        server.stop()
        shutil.rmtree(server.dir)
        assert dump("import", "--dir", server.dir, "--input", saved).returncode == 0
        client = server.start().connect()
        found = {key: value for key, value in zip(KEYS, client("MGET", *KEYS)) if value}
        return result.stderr, client, found

    def write(self, version, keys, **size):
        values = {key: text(key, version, **size) for key in keys}
        self.server.connect()("MSET", *(word for pair in values.items() for word in pair))
        self.values |= values


def dump(*words):
    return subprocess.run([BUILD / "larder-dump", *words], capture_output=True, text=True)


def flip(path, place):
    """`place` is an offset, or a value that the file holds."""
    data = bytearray(path.read_bytes())
    data[place if isinstance(place, int) else data.index(place[50:60])] ^= 4
    path.write_bytes(data)


@pytest.fixture
def store(start_larder):
    return Store(start_larder()).fill()


def test_a_server_names_a_damaged_table_and_serves_the_rest(store):
    flip(store.older, text(KEYS[100], 1))
    client = store.server.start().connect()
    replies = {key: client("GET", key) for key in store.values}
    errors = {key: reply for key, reply in replies.items() if isinstance(reply, Error)}
    assert 0 < len(errors) < 50
    assert all(store.older.name in str(error) for error in errors.values())
    assert replies == store.values | errors
    assert client("SET", "new", 1) == "OK"
    assert client.info()["healthy"] == "0" and "The store is damaged" in store.server.log()
    store.server.stop()
    result = dump("verify", "--dir", store.server.dir)
    assert result.returncode == 1 and store.older.name in result.stdout + result.stderr


def test_salvage_of_a_sound_directory_saves_everything(store, start_larder):
    report, client, found = store.salvage(start_larder, status=0)
    assert report == f"keys saved: {len(store.values) + 2}; no damage was met\n"
    assert found == store.values
    assert client.pipeline([("HLEN", "hash"), ("SELECT", 2), ("GET", "moved")]) == [600, "OK", b"1"]


def test_salvage_skips_bad_blocks_and_saves_neither_stale_nor_partial_values(store, start_larder):
    flip(store.newer, text(KEYS[350], 2))
    flip(store.older, text(KEYS[0], 0))
    report, client, found = store.salvage(start_larder)
    assert found.items() <= store.values.items()
    lost = sorted(store.values.keys() - found.keys())
    assert 0 < len(lost) < 50
    assert client("EXISTS", "hash") == 0
    hash_line, range_line, _ = report.splitlines()
    assert hash_line.startswith('lost: database 0, key "hash"') and store.older.name in hash_line
    assert range_line.startswith("lost: any keys between") and store.newer.name in range_line
    first, last = (word.encode() for word in range_line.split('"')[1:4:2])
    assert first <= lost[0] and lost[-1] < last


def test_salvage_does_without_the_block_that_describes_the_databases(store, start_larder):
    flip(store.older, 0)
    assert store.older.name in store.refusal()
    report, _, found = store.salvage(start_larder)
    assert "the databases' numbers" in report
    assert found == store.values


def test_salvage_lists_each_key_that_a_missing_table_may_have_changed(store, start_larder):
    store.newer.unlink()
    assert f"{store.newer} is missing" in store.refusal()
    report, _, found = store.salvage(start_larder)
    assert f"{store.newer} is missing" in report
    assert found.keys() == set(KEYS)
    stale = [key for key in found if found[key] != store.values.get(key)]
    assert KEYS[300] in stale
    assert all(f'doubtful: database 0, key "{key.decode()}"' in report for key in stale)
    assert KEYS[-1].decode() not in report


def test_damage_to_the_patch_log_stops_a_start_and_costs_salvage_no_key(start_larder):
    store = Store(start_larder("--appendfsync", "no"))
    store.write(1, KEYS, size=100)
    before = dict(store.values)
    store.write(2, KEYS[:100], size=100)
    # Recovery turns the log into a table. What it then writes back is lost, as by a power cut.
    store.server.restart(kill=True)
    store.server.kill()
    store.files("*.log")[-1].write_bytes(b"")
    [table] = store.files("*.sst")
    flip(table, store.values[KEYS[50]])
    assert table.name in store.refusal()
    report, _, found = store.salvage(start_larder)
    assert report.startswith("doubtful: every key: it may lack its latest changes")
    assert found == before


def test_salvage_saves_the_moment_before_the_damage_in_a_log(store, start_larder):
    flip(store.log, text(KEYS[10], 3))
    assert f"{store.log} is damaged at byte" in store.refusal()
    report, _, found = store.salvage(start_larder)
    assert report.startswith("lost: the latest writes") and store.log.name in report
    assert found == store.before_log | {key: store.values[key] for key in KEYS[:10]}


@pytest.mark.parametrize("harm", [lambda path: flip(path, 60), lambda path: path.unlink()])
def test_salvage_does_without_the_manifest(store, start_larder, harm):
    [manifest] = store.files("MANIFEST-*")
    harm(manifest)
    assert manifest.name in store.refusal()
    report, client, found = store.salvage(start_larder)
    assert report.startswith("doubtful: every key")
    assert found == store.values and client("HLEN", "hash") == 600
