"""What is acknowledged stays, and what is not acknowledged is whole or absent."""

import random
import resource
import threading

import pytest

from harness import Error, wait_until


class Writer(threading.Thread):
    """Sets every field of its hash to the next version, again and again, until the server dies."""

    def __init__(self, client, key, fields, version):
        super().__init__()
        self.client, self.key, self.fields, self.acknowledged = client, key, fields, version

    def run(self):
        try:
            while True:
                version = self.acknowledged + 1
                pairs = (word for field in range(self.fields) for word in (field, version))
                if isinstance(self.client("HSET", self.key, *pairs), int):
                    self.acknowledged = version
        except ConnectionError:
            pass


@pytest.mark.concurrent
@pytest.mark.parametrize("appendfsync", ["everysec", "always"])
def test_kill_9_loses_no_acknowledged_write_and_tears_none(start_verified_larder, appendfsync):
    server = start_verified_larder("--threads", 2, "--appendfsync", appendfsync)
    chance = random.Random(1)
    versions = {(f"hash{i}", fields): 0 for i, fields in enumerate([5, 5, 600, 600])}
    for _ in range(8):
        writers = [Writer(server.connect(), *hash_, version) for hash_, version in versions.items()]
        goals = [writer.acknowledged + chance.randint(1, 10) for writer in writers]
        for writer in writers:
            writer.start()
        wait_until(lambda: all(w.acknowledged >= g for w, g in zip(writers, goals)), "some writes")
        server.kill()
        for writer in writers:
            writer.join()
        client = server.start().connect()
        for writer in writers:
            values = client("HVALS", writer.key)
            assert values == [values[0]] * writer.fields
            assert int(values[0]) - writer.acknowledged in (0, 1)
            versions[writer.key, writer.fields] = int(values[0])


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
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (90000, 90000))
    replies = client.pipeline([("SET", "lost", 1), ("DEL", "kept")])
    assert [reply.code for reply in replies] == ["MISCONF"] * 2
    wait_until(lambda: not isinstance(client("GET", "lost"), Error), "reads to go on")
    reads = [("GET", "lost"), ("STRLEN", "kept"), ("DBSIZE",)]
    assert client.pipeline(reads) == [None, 100000, 1]
    assert client("SET", "later", 1).code == "MISCONF"
    server.restart(kill=True)
    assert server.connect().pipeline(reads) == [None, 100000, 1]
