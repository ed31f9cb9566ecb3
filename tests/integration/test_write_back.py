"""Changes that are only in the patch log: what they cost, and who sees them."""

import random
import re
from pathlib import Path

import pytest

from harness import wait_until
from harness.replication import follow, in_step

KEYS = 300


def written_bytes(server):
    """To files and sockets alike."""
    figures = Path(f"/proc/{server.process.pid}/io").read_text()
    return int(re.search(r"wchar: (\d+)", figures)[1])


def storage(client, field):
    return int(client.info("storage")[field])


def load(client):
    rng = random.Random(1)
    for key in range(KEYS):
        client("HSET", f"h{key}", *(x for field in range(30) for x in (field, rng.randbytes(32))))
        client("SET", f"s{key}", rng.randbytes(1500), "EX", 1000)
    client("ZADD", "board", *(x for member in range(5000) for x in (member, f"player{member}")))


def changes(seed, count=1500):
    rng = random.Random(seed)
    for _ in range(count // 3):
        yield ("HSET", f"h{rng.randrange(KEYS)}", rng.randrange(30), rng.randbytes(32))
        yield ("PEXPIREAT", f"s{rng.randrange(KEYS)}", 4_000_000_000_000 + rng.randrange(10**6))
        yield ("ZADD", "board", rng.randrange(5000), f"player{rng.randrange(5000)}")


def contents(client):
    return client.pipeline([("ZRANGE", "board", 0, -1, "WITHSCORES"),
                            *(("HGETALL", f"h{key}") for key in range(KEYS)),
                            *(("GET", f"s{key}") for key in range(KEYS))])


def test_a_small_change_to_a_large_record_writes_little(larder, client):
    load(client)
    before = written_bytes(larder)
    client.pipeline(changes(1, 60_000))
    wait_until(lambda: storage(client, "dirty_records") == 0, "the write-back")
    assert storage(client, "write_back_rounds") > 0
    # Each record has over a thousand bytes.
    assert (written_bytes(larder) - before) / 60_000 < 350


@pytest.mark.parametrize("maxmemory", ["32mb", "256mb"])
def test_a_kill_loses_no_change_whatever_has_been_written_back(start_verified_larder, redis,
                                                               maxmemory):
    larder, oracle = start_verified_larder("--maxmemory", maxmemory), redis.connect()
    for each in larder.connect(), oracle:
        load(each)
    for seed in range(3):
        for each in oracle, larder.connect():
            each.pipeline(changes(seed))
        larder.kill()
        larder.verify()
        assert contents(larder.start().connect()) == contents(oracle)


def test_a_clean_stop_leaves_nothing_dirty(larder, client):
    load(client)
    client.pipeline(changes(1))
    larder.restart()
    client = larder.connect()
    assert storage(client, "dirty_records") == storage(client, "write_back_rounds") == 0


def test_a_replica_that_makes_its_own_patches_survives_a_kill(start_verified_larder):
    primary, replica = start_verified_larder(), start_verified_larder()
    load(primary.connect())
    primary.connect().pipeline(changes(1))
    follow(replica, primary)
    for seed in 2, 3:
        primary.connect().pipeline(changes(seed))
        in_step(primary, replica)
        replica.restart(kill=True)
    in_step(primary, replica)
    assert contents(replica.connect()) == contents(primary.connect())
