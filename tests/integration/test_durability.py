"""Replies follow the log, also when the disk fails or falls behind."""

import random
import resource
import threading

from harness import Error, wait_until
from harness.leases import held


def test_with_appendfsync_always_a_reply_follows_the_sync(start_larder):
    client = start_larder("--appendfsync", "always").connect()
    for count in range(1, 20):
        client("SET", "k", count)
        assert int(client.info("storage")["synced_groups"]) >= count


def test_with_everysec_the_log_is_synced_unasked(client):
    client("SET", "k", "v")
    wait_until(lambda: client.info("storage")["synced_groups"] != "0", "the sync")


def test_a_write_that_the_log_refuses_is_an_error_and_is_never_seen(start_larder):
    server = start_larder()
    client = server.connect()
    client("SET", "kept", "x" * 100000)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (90000, -1))
    replies = client.pipeline([("SET", "lost", 1), ("DEL", "kept")])
    assert [reply.code for reply in replies] == ["MISCONF"] * 2
    wait_until(lambda: not isinstance(client("GET", "lost"), Error), "reads to go on")
    reads = [("GET", "lost"), ("STRLEN", "kept"), ("DBSIZE",)]
    assert client.pipeline(reads) == [None, 100000, 1]
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (-1, -1))
    wait_until(lambda: client("SET", "kept", "y" * 100000) == "OK", "writes to resume")
    server.restart(kill=True)
    assert server.connect().pipeline(reads) == [None, 100000, 1]


def test_a_long_recovery_answers_loading(larder):
    larder.connect()("SET", "k", "v")
    larder.kill()
    with held([larder.dir / "store/CURRENT"]):
        client = larder.start(loaded=False).connect()
        for command in ("PING",), ("GET", "k"), ("WATCH", "k"), ("REPLICAOF", "NO", "ONE"):
            assert client(*command).code == "LOADING"
        assert client.info()["loading"] == "1"
        assert client("CONFIG", "SET", "maxmemory", "200mb") == "OK"
        assert larder.log().count("Ready to accept") == 1
    wait_until(lambda: client("GET", "k") == b"v", "the recovery to end")
    assert client.info()["loading"] == "0"


def test_while_tables_cannot_be_written_writers_wait_and_the_rest_goes_on(start_verified_larder):
    server = start_verified_larder("--maxmemory", "64mb", "--threads", 1)
    reader, writer = server.connect(), server.connect()
    reader("SET", "early", "v")
    value = random.Random(1).randbytes(100_000)
    writes = 1000
    replies = []

    def write():
        replies.extend(writer.pipeline(("SET", i % 50, value) for i in range(writes)))

    def changes():
        return int(reader.info("persistence")["rdb_changes_since_last_save"])

    def stands_still():
        before = changes()
        for _ in range(200):
            assert reader.pipeline([("PING",), ("GET", "early")]) == ["PONG", b"v"]
        return changes() == before > 50

    thread = threading.Thread(target=write)
    with held(server.dir / f"store/{number:06}.sst" for number in range(1, 100)):
        thread.start()
        wait_until(stands_still, "the writer to be held back")
        assert changes() < writes / 4
        assert server.peak_memory() < 1.25 * (64 << 20)
        wait_until(lambda: "Writes are stalling" in server.log(), "the warning")
        assert float(reader.info("storage")["write_stall_seconds"]) >= 1
    thread.join()
    assert replies == ["OK"] * writes
    wait_until(lambda: "Writes flow again" in server.log(), "the end of the stall")
