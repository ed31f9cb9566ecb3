"""The space of deleted data comes back with no further command."""

import contextlib
import random

from harness import wait_until


def disk_bytes(server):
    total = 0
    for path in server.dir.rglob("*"):
        with contextlib.suppress(FileNotFoundError):
            total += path.stat().st_size
    return total


def test_an_idle_server_frees_what_was_deleted_expired_and_flushed(larder):
    client, noise = larder.connect(), random.Random(1).randbytes
    client.pipeline([("HSET", "hash", n, noise(1000)) for n in range(5000)])
    client.pipeline([("SET", n, noise(1000), "PX", 500) for n in range(2000)])
    other = larder.connect(db=1)
    other("SET", "string", noise(3_000_000))
    assert disk_bytes(larder) > 5_000_000
    assert [client("DEL", "hash"), other("FLUSHDB")] == [1, "OK"]
    wait_until(lambda: disk_bytes(larder) < 300_000, "the space to come back")
