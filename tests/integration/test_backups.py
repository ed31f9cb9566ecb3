"""Checkpoints, snapshots fetched with redis-cli, and directories of Redis's files."""

import contextlib
import random
import shutil
import subprocess
import threading

import pytest

from harness import BUILD, DEADLINE, Error, Pair, wait_until

LIBRARY = "#!lua name=lib\nredis.register_function('one', function() return 1 end)"


def run(*command):
    return subprocess.run([str(word) for word in command], capture_output=True, text=True,
                          errors="replace", timeout=DEADLINE)


def checkpoints(server):
    return sorted(path.name for path in server.dir.glob("checkpoint*"))


def await_save(client):
    wait_until(lambda: client.info("persistence")["rdb_bgsave_in_progress"] == "0")
    return client.info("persistence")["rdb_last_bgsave_status"]


class Writer(threading.Thread):
    """Step n adds n to a list and a set and counts it, in one transaction."""

    def __init__(self, server):
        super().__init__()
        self.client = server.connect()
        self.acknowledged = 0
        self.stopping = False

    def run(self):
        while not self.stopping:
            n = self.acknowledged + 1
            step = [("RPUSH", "list", n), ("SADD", "set", n), ("INCR", "count")]
            assert self.client.pipeline([("MULTI",), *step, ("EXEC",)])[-1] == [n, 1, n]
            self.acknowledged = n


@contextlib.contextmanager
def write_load(server):
    writer = Writer(server)
    writer.start()
    try:
        wait_until(lambda: writer.acknowledged > 700, "values too large to be packed")
        yield writer
    finally:
        writer.stopping = True
        writer.join()


def assert_holds_a_prefix(client, at_least):
    count = int(client("GET", "count"))
    assert count >= at_least
    steps = [b"%d" % n for n in range(1, count + 1)]
    assert client("LRANGE", "list", 0, -1) == steps
    assert set(client("SMEMBERS", "set")) == set(steps)


@pytest.fixture
def start_on_checkpoint(start_verified_larder):
    """Verifies a copy of a server's checkpoint, and gives a client of a Larder started on it."""
    def start(origin):
        server = start_verified_larder()
        server.stop()
        shutil.rmtree(server.dir)
        kept = origin.dir / "checkpoint"
        assert run("flock", "--shared", kept, "cp", "-a", kept, server.dir).returncode == 0
        server.verify()
        return server.start().connect()
    return start


@pytest.fixture
def fetch_into_redis(start_redis):
    """Fetches a snapshot with redis-cli, and gives a Redis that has loaded it."""
    def fetch(origin, option="--rdb"):
        server = start_redis()
        server.stop()
        result = run("redis-cli", "-p", origin.port, option, server.dir / "dump.rdb")
        assert result.returncode == 0 and "error" not in result.stderr.lower(), result.stderr
        return server.start()
    return fetch


@pytest.mark.parametrize("command", ["SAVE", "BGSAVE"])
def test_a_backup_under_load_holds_a_prefix_of_the_writes(larder, client, start_on_checkpoint,
                                                          command):
    with write_load(larder) as writer:
        for _ in range(3):
            acknowledged = writer.acknowledged
            assert client(command) in ("OK", "Background saving started")
            assert await_save(client) == "ok"
    assert checkpoints(larder) == ["checkpoint"]
    assert_holds_a_prefix(start_on_checkpoint(larder), acknowledged)


def test_a_checkpoint_outlives_the_data_that_it_was_linked_to(larder, client, start_on_checkpoint):
    client.pipeline([("SET", "k", "saved"), ("SAVE",), ("FLUSHALL",)])
    larder.restart(kill=True)
    assert start_on_checkpoint(larder)("GET", "k") == b"saved"


def test_info_and_lastsave_report_a_save(larder, client):
    client("MSET", "a", 1, "b", 2)
    assert client.info()["rdb_changes_since_last_save"] == "2"
    before = int(client("TIME")[0])
    assert client("BGSAVE", "SCHEDULE") == "Background saving started"
    assert await_save(client) == "ok"
    client("SET", "c", 3)
    info = client.info()
    assert (info["rdb_changes_since_last_save"], info["rdb_saves"]) == ("1", "1")
    assert int(info["rdb_last_save_time"]) == client("LASTSAVE") >= before
    assert run("touch", "-d", "@1000", larder.dir / "checkpoint").returncode == 0
    larder.restart()
    assert larder.connect()("LASTSAVE") == 1000


def test_a_save_in_a_transaction_holds_all_of_it(larder, client, start_on_checkpoint):
    replies = client.pipeline([("MULTI",), ("BGSAVE",), ("SET", "k", "v"), ("EXEC",)])
    assert replies[-1] == ["Background saving scheduled", "OK"]
    assert await_save(client) == "ok"
    assert start_on_checkpoint(larder)("GET", "k") == b"v"


def test_a_checkpoint_in_use_is_not_replaced(larder, client):
    client.pipeline([("SET", "old", 1), ("SAVE",), ("SET", "new", 2)])
    kept = larder.dir / "checkpoint"
    assert "in use" in run("flock", "--shared", kept, "redis-cli", "-p", larder.port, "SAVE").stdout
    assert await_save(client) == "err"
    assert checkpoints(larder) == ["checkpoint"]
    listing = run(BUILD / "larder-dump", "list", "--dir", kept).stdout
    assert "old" in listing and "new" not in listing
    assert (client("SAVE"), await_save(client)) == ("OK", "ok")


def test_a_foreign_folder_is_not_replaced(larder, client):
    notes = larder.dir / "checkpoint" / "notes.txt"
    notes.parent.mkdir()
    notes.write_text("mine")
    assert "not a Larder directory" in client("SAVE").text
    assert notes.read_text() == "mine"


def test_a_start_clears_what_a_crash_left_of_a_save(larder, client, start_on_checkpoint):
    client.pipeline([("SET", "k", "v"), ("SAVE",)])
    larder.kill()
    (larder.dir / "checkpoint").rename(larder.dir / "checkpoint.tmp.previous")
    (larder.dir / "checkpoint.tmp-1" / "store").mkdir(parents=True)
    (larder.dir / "checkpoint.old").mkdir()
    larder.start()
    assert checkpoints(larder) == ["checkpoint", "checkpoint.old"]
    assert start_on_checkpoint(larder)("GET", "k") == b"v"


def test_larder_dump_tells_how_to_read_a_running_server(larder, client):
    client("SET", "k", "v")
    advice = run(BUILD / "larder-dump", "list", "--dir", larder.dir).stderr
    assert "SAVE" in advice
    client("SAVE")
    assert run(BUILD / "larder-dump", "verify", *advice.split()[-2:]).returncode == 0


def test_bgrewriteaof_moves_the_log_into_tables(larder, client):
    client("SET", "k", "v")
    assert not list(larder.dir.glob("store/*.sst"))
    assert client("BGREWRITEAOF") == "Background append only file rewriting started"
    wait_until(lambda: client.info()["aof_rewrite_in_progress"] == "0")
    assert client.info()["aof_last_bgrewrite_status"] == "ok"
    assert list(larder.dir.glob("store/*.sst"))


def test_bad_arguments_are_refused_as_by_redis(pair):
    pair.script("""
        BGSAVE now
        BGSAVE SCHEDULE now
        REPLCONF capa
        REPLCONF colour red
        REPLCONF rdb-filter-only keys
        REPLCONF listening-port x
        REPLCONF capa eof rdb-only 1
        MULTI
        SAVE
        SYNC
        EXEC
    """)


def test_a_snapshot_under_load_is_of_one_moment(larder, fetch_into_redis):
    with write_load(larder) as writer:
        acknowledged = writer.acknowledged
        redis = fetch_into_redis(larder)
    assert_holds_a_prefix(redis.connect(), acknowledged)
    assert checkpoints(larder) == []


def test_a_spooled_snapshot_holds_every_database_and_function(start_larder, fetch_into_redis):
    larder = start_larder("--maxmemory", "64mb")
    larder.connect().pipeline([
        ("FUNCTION", "LOAD", LIBRARY),
        ("SET", "large", random.Random(1).randbytes(3 << 20)),
        ("SELECT", 15),
        ("SET", "k", "v", "PXAT", 4_000_000_000_000),
        ("HSET", "h", *range(2000)),
        ("HEXPIRE", "h", 1000, "FIELDS", 1, 0),
        ("HPERSIST", "h", "FIELDS", 1, 0),
    ])
    pair = Pair(larder, fetch_into_redis(larder))
    pair.compare_keyspace()
    assert pair("FCALL", "one", 0) == 1
    functions = fetch_into_redis(larder, "--functions-rdb").connect()
    assert (functions("FCALL", "one", 0), functions("DBSIZE")) == (1, 0)


def test_a_redis_replica_is_refused_and_keeps_its_data(larder, client, redis):
    replica = redis.connect()
    replica("SET", "own", "data")
    replica("REPLICAOF", "127.0.0.1", larder.port)
    wait_until(lambda: redis.log().count("Larder cannot be the primary") >= 2, "a second attempt")
    assert replica("GET", "own") == b"data"
    assert isinstance(client("PSYNC", "?", -1), Error)
    assert client.read_until_closed() == b""


@pytest.mark.parametrize("options, advice", [
    ([], "`larder-dump import --dir NEW --input {dir}/dump.rdb`"),
    (["--appendonly", "yes"], "`redis-cli --rdb dump.rdb`"),
])
def test_a_directory_of_redis_is_refused_with_the_way_to_import_it(start_redis, options, advice):
    redis = start_redis(*options)
    redis.connect().pipeline([("SET", "k", "v"), ("SAVE",)])
    redis.stop()
    before = sorted(redis.dir.rglob("*"))
    result = run(BUILD / "larder-server", "--bind", "127.0.0.1", "--port", redis.port,
                 "--dir", redis.dir)
    assert result.returncode != 0
    [line] = result.stderr.splitlines()
    assert advice.format(dir=redis.dir) in line.replace('"', "")
    assert sorted(redis.dir.rglob("*")) == before
