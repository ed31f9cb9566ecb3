"""Replicas whose link, primary or own process fails."""

import contextlib
import os
import random
import shutil
import time

import pytest

from harness import wait_until
from harness.following import LIBRARY, random_write, wait_for_link
from harness.replication import Wire, export, follow, in_step, syncs

# LARDER_REPLICATION_SEEDS=100 makes a long run of the test with random faults.
SEEDS = range(int(os.environ.get("LARDER_REPLICATION_SEEDS", 2)))


@pytest.fixture
def primary(start_verified_larder):
    return start_verified_larder("--maxmemory", "64mb")


@pytest.fixture
def replica(start_verified_larder):
    return start_verified_larder("--maxmemory", "64mb")


@pytest.fixture
def wire(primary):
    with contextlib.closing(Wire(primary)) as wire:
        yield wire


def fill(server, megabytes, prefix="key"):
    client, rng = server.connect(), random.Random(prefix)
    for part in range(megabytes):
        client.pipeline(("SET", f"{prefix}:{part}:{n}", rng.randbytes(1 << 15)) for n in range(32))


def backlog_bytes(server):
    total = 0
    for path in server.dir.glob("backlog/*"):
        with contextlib.suppress(FileNotFoundError):
            total += path.stat().st_size
    return total


def test_a_cut_link_and_a_kill_of_either_side_all_resume(primary, replica, wire):
    follow(replica, wire)
    wire.cut()
    fill(primary, 1, "cut")
    in_step(primary, replica)
    replica.kill()
    fill(primary, 1, "away")
    in_step(primary, replica.start())
    assert syncs(primary) == (1, 2)

    replica.stop()
    fill(primary, 1, "before")
    primary.restart(kill=True)
    fill(primary, 1, "after")
    in_step(primary, replica.start())
    assert syncs(primary) == (0, 1)
    assert replica.connect()("DBSIZE") == 4 * 32


def test_after_a_promotion_only_the_diverged_resync(start_verified_larder, primary, replica):
    behind = start_verified_larder()
    follow(replica, primary)
    follow(behind, primary)
    behind.stop()
    primary.connect()("SET", "shared", 1)
    in_step(primary, replica)
    replica.connect().pipeline([("REPLICAOF", "NO", "ONE"), ("SET", "new", "history")])
    # The same length, so that both come to the same offset.
    primary.connect()("SET", "old", "history")
    primary.stop()

    follow(behind.start(), replica)
    assert syncs(replica) == (0, 1)
    follow(primary.start(), replica)
    assert syncs(replica) == (1, 1)
    in_step(replica, primary, behind)
    for server in primary, behind:
        assert server.connect()("MGET", "shared", "new", "old") == [b"1", b"history", None]


def test_a_full_sync_leaves_nothing_of_the_old_backlog(start_verified_larder, primary, replica):
    rival, behind = start_verified_larder(), start_verified_larder()
    for server in replica, rival, behind:
        follow(server, primary)
    in_step(primary, replica, rival, behind)
    primary.stop()
    for server, key in (replica, "a"), (rival, "b"):
        client = server.connect()
        for command in ("REPLICAOF", "NO", "ONE"), ("SET", key, 1), ("SET", "last", 1):
            client(*command)
    follow(replica, rival)
    follow(behind, replica)
    in_step(rival, replica, behind)
    assert behind.connect()("KEYS", "*") == [b"b", b"last"]


def test_a_former_primary_is_no_candidate_until_it_has_synced(primary, replica):
    follow(replica, primary)
    replica.connect().pipeline([("REPLICAOF", "NO", "ONE")])
    replica.connect()("SET", "diverged", 1)
    with primary.frozen():
        replica.connect()("REPLICAOF", "127.0.0.1", primary.port)
        replica.restart(kill=True)
        assert replica.connect().info("replication")["slave_priority"] == "0"
    wait_for_link(replica.connect(), slave_priority="100")


def test_a_former_primary_without_writes_of_its_own_resumes(primary, replica):
    follow(replica, primary)
    primary.connect()("SET", "k", 1)
    in_step(primary, replica)
    primary.kill()
    replica.connect().pipeline([("REPLICAOF", "NO", "ONE"), ("INCR", "k")])
    primary.start().connect()("PUBLISH", "hello", "is no write")
    follow(primary, replica)
    in_step(replica, primary)
    assert syncs(replica) == (0, 1)


def test_a_primary_that_has_lost_writes_does_not_resume_a_replica_that_has_them(primary, replica):
    follow(replica, primary)
    primary.connect()("SAVE")
    primary.connect()("SET", "lost", 1)
    in_step(primary, replica)
    replica.stop()
    primary.stop()
    shutil.rmtree(primary.dir / "store")
    shutil.copytree(primary.dir / "checkpoint/store", primary.dir / "store")
    fill(primary.start(), 1)
    in_step(primary, replica.start())
    assert syncs(primary) == (1, 0)
    assert replica.connect()("GET", "lost") is None


@pytest.mark.parametrize("fault", ["cut", "kill", "promote"])
def test_an_interrupted_full_sync_leaves_the_earlier_data_whole(primary, replica, wire, fault):
    fill(primary, 3)
    client = replica.connect()
    client("SET", "earlier", 1)
    wire.allowance = 1 << 20
    client("REPLICAOF", "127.0.0.1", wire.port)
    wire.wait_until_stalled()
    wait_for_link(client, master_sync_in_progress="1")
    {"cut": wire.cut, "kill": lambda: replica.restart(kill=True),
     "promote": lambda: client("REPLICAOF", "NO", "ONE")}[fault]()
    wait_until(lambda: not (replica.dir / "incoming").exists(), "the partial copy to go")
    assert replica.connect()("KEYS", "*") == [b"earlier"]
    wire.allowance = None
    follow(replica, wire)
    assert replica.connect()("DBSIZE") == 3 * 32


def test_the_backlog_is_kept_for_a_syncing_replica_up_to_its_limit(primary, replica, wire):
    client = primary.connect()
    client("CONFIG", "SET", "repl-backlog-size", "256kb", "repl-backlog-limit", "24mb")
    fill(primary, 2)
    wire.allowance = 1 << 20
    replica.connect()("REPLICAOF", "127.0.0.1", wire.port)
    wire.wait_until_stalled()
    fill(primary, 20, "meanwhile")
    wire.allowance = None
    in_step(primary, replica)
    assert syncs(primary) == (1, 0)
    wait_until(lambda: backlog_bytes(primary) < 2 << 20, "the backlog to shrink")

    replica.freeze()
    wire.allowance = 0
    # The kernel's buffers may take tens of megabytes off the primary's hands.
    fill(primary, 24 + 48, "too much")
    wait_until(lambda: "further behind than repl-backlog-limit" in primary.log())
    wait_until(lambda: backlog_bytes(primary) < 2 << 20, "the backlog to shrink")
    assert primary.peak_memory() < 100 << 20
    wire.allowance = None
    replica.thaw()
    wait_until(lambda: replica.connect()("DBSIZE") == 94 * 32)


def test_silent_replicas_and_then_the_backlog_are_dropped(primary, replica):
    follow(replica, primary)
    fill(primary, 1)
    replica.freeze()
    client = primary.connect()
    client("CONFIG", "SET", "repl-timeout", 1, "repl-backlog-ttl", 1)
    wait_for_link(client, connected_slaves="0", repl_backlog_active="0")
    assert backlog_bytes(primary) == 0
    client.pipeline([("CONFIG", "SET", "repl-timeout", 60), ("SET", "unlogged", 1)])
    replica.thaw()
    wait_until(lambda: replica.connect()("GET", "unlogged") == b"1")


def test_damage_on_the_wire_is_sent_again(primary, replica, wire):
    follow(replica, wire)
    wire.spoils = True
    primary.connect()("SET", "k", "spoil me")
    in_step(primary, replica)
    assert "wrong checksum" in replica.log()
    assert replica.connect()("GET", "k") == b"spoil me"
    assert syncs(primary) == (1, 1)


def test_damage_in_the_backlog_takes_a_full_sync(primary, replica):
    follow(replica, primary)
    replica.stop()
    primary.connect()("SET", "k", "spoil me")
    for path in primary.dir.glob("backlog/*"):
        path.write_bytes(path.read_bytes().replace(b"spoil me", b"spoilt!!"))
    in_step(primary, replica.start())
    assert replica.connect()("GET", "k") == b"spoil me"


def write_without_waiting(server, rng):
    """Sends writes that are still running when this returns."""
    client = server.connect()
    elements = [rng.randbytes(300) for _ in range(rng.choice([10, 600, 5000]))]
    large = [("FUNCTION", "LOAD", "REPLACE", LIBRARY), ("DEL", "large"),
             (rng.choice(["SADD", "RPUSH", "HSET"]), "large", *elements),
             ("HSET", "fields", "brief", 1, "lasting", rng.random()),
             ("HPEXPIRE", "fields", 5, "FIELDS", 1, "brief")]
    client.pipeline(random_write(rng) for _ in range(100))
    for command in [*large, ("MULTI",), *(random_write(rng) for _ in range(10)), ("EXEC",),
                    *(random_write(rng) for _ in range(100)),
                    *([("FLUSHDB",)] if rng.random() < 0.1 else [])]:
        client.send(*command)
    time.sleep(rng.random() / 20)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_replica_ends_with_the_primarys_data_whatever_the_faults(primary, replica, wire, seed):
    rng = random.Random(seed)
    primary.options += ["--appendfsync", rng.choice(["always", "everysec"])]
    primary.restart()

    def reconnect():
        """At once, and not at the next attempt."""
        replica.connect().pipeline([("REPLICAOF", "127.0.0.1", primary.port),
                                    ("REPLICAOF", "127.0.0.1", wire.port)])

    def begin_full_sync():
        replica.connect().pipeline([("REPLICAOF", "NO", "ONE"), ("SET", "diverged", 1)])
        wire.allowance = rng.choice([None, rng.randrange(100, 200_000)])
        reconnect()

    faults = [wire.cut, lambda: primary.restart(kill=True), lambda: replica.restart(kill=True)]
    for step in range(14):
        if step == 0 or rng.random() < 0.3:
            begin_full_sync()
        write_without_waiting(primary, rng)
        rng.choice(faults)()
        wire.allowance = None
        reconnect()
        write_without_waiting(primary, rng)

    # Nothing may expire between the two exports.
    client = primary.connect()
    wait_until(lambda: all(" cmd=client|list " in line or " qbuf=0 " in line
                           for line in client("CLIENT", "LIST").decode().splitlines()))
    time.sleep(0.05)
    in_step(primary, replica)
    primary.stop()
    replica.stop()
    assert export(replica) == export(primary)
    assert len(export(primary)) > 10
