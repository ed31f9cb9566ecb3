"""A Larder on a small file system that it, or another process, fills."""

import contextlib
import errno
import os
import random
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path

import pytest

from harness import BUILD, Error, wait_until
from harness.following import wait_for_link
from harness.replication import export, follow, in_step

VALUE_BYTES = 10_000


@contextlib.contextmanager
def tmpfs(tmp_path, size):
    # The mount is in a namespace of its own, and so goes with this process whatever happens.
    (tmp_path / "disk").mkdir()
    with subprocess.Popen(
            ["unshare", "--map-root-user", "--mount", "sh", "-c",
             f"mount -t tmpfs -o size={size} small disk && echo mounted && read -r line"],
            cwd=tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT) as holder:
        if (said := holder.stdout.readline()) != b"mounted\n":
            pytest.skip(f"mounting a small file system is not allowed here: {said.decode()}")
        yield Path(f"/proc/{holder.pid}/cwd/disk")


@pytest.fixture
def disk(tmp_path):
    """An empty folder on a file system of 96 MB, or on the one that LARDER_SMALL_DISK names."""
    if "LARDER_SMALL_DISK" in os.environ:
        with tempfile.TemporaryDirectory(dir=os.environ["LARDER_SMALL_DISK"]) as folder:
            yield Path(folder)
        return
    with tmpfs(tmp_path, "96m") as folder:
        yield folder


@pytest.fixture
def start_on_disk(disk, start_verified_larder):
    def start(*options, **settings):
        server = start_verified_larder("--dir", disk / "data", *options, **settings)
        server.dir = disk / "data"
        return server
    return start


class Writer:
    """Sets numbered keys to bytes that do not compress, and knows which were acknowledged."""

    def __init__(self, server, value_bytes=VALUE_BYTES):
        self.value_bytes = value_bytes
        self.client = server.connect()
        self.stored = []
        self.refused = []
        self._next = 0

    def value_of(self, number):
        return random.Random(number).randbytes(self.value_bytes)

    def write(self, count=50):
        """True if none was refused."""
        numbers = range(self._next, self._next + count)
        self._next += count
        replies = self.client.pipeline(("SET", n, self.value_of(n)) for n in numbers)
        for number, reply in zip(numbers, replies):
            assert reply == "OK" or reply.code == "MISCONF"
            (self.stored if reply == "OK" else self.refused).append(number)
        return set(replies) == {"OK"}

    def write_until_refused(self):
        while self.write():
            pass

    def check(self, client):
        for first in range(0, len(self.stored), 100):
            numbers = self.stored[first:first + 100]
            assert client("MGET", *numbers) == [self.value_of(n) for n in numbers]
        assert client("EXISTS", "none", *self.refused) == 0


def fill_up(disk):
    """Takes every free byte, as another process might."""
    with (disk / "other").open("ab", buffering=0) as file:
        # ext4 refuses a large write while blocks are left, and gives some back at a sync.
        for size in 1 << 20, 1024, 1024:
            with contextlib.suppress(OSError):
                while True:
                    file.write(bytes(size))
            os.fsync(file.fileno())


@pytest.mark.parametrize("policy", ["everysec", "always"])
def test_deleting_keys_makes_room_on_a_disk_that_the_data_has_filled(start_on_disk, disk, policy):
    server = start_on_disk("--appendfsync", policy)
    writer, client = Writer(server), server.connect()
    usage = os.statvfs(disk)
    while len(writer.stored) * VALUE_BYTES < 0.7 * usage.f_blocks * usage.f_frsize:
        wait_until(writer.write, "a compaction to give back its room")
    writer.write_until_refused()
    assert "The disk is full" in server.log()
    writer.check(client)

    deleted, writer.stored = writer.stored[::2], writer.stored[1::2]
    assert client("DEL", *deleted) == len(deleted)
    kept_bytes = len(writer.stored) * VALUE_BYTES
    wait_until(lambda: int(client.info("storage")["disk_tables"]) < 1.5 * kept_bytes, "the space")
    wait_until(writer.write, "writes to resume")
    assert "Errors writing" not in server.log()
    server.restart(kill=True)
    writer.check(server.connect())


def test_a_fast_writer_leaves_compaction_the_room_to_free_space(start_on_disk):
    server = start_on_disk()
    client, keys = server.connect(), []
    for _ in range(5):
        while True:
            names = [f"k{len(keys) + n}" for n in range(20)]
            replies = client.pipeline(("SET", name, os.urandom(50_000)) for name in names)
            keys += [name for name, reply in zip(names, replies) if reply == "OK"]
            if replies[-1] != "OK":
                break
    wait_until(lambda: client.info("storage")["compaction_debt"] == "0", "compaction to catch up")
    assert client("DEL", *keys[::2]) == len(keys[::2])
    wait_until(lambda: int(client.info("storage")["disk_tables"]) < 0.75 * len(keys) * 50_000)
    wait_until(Writer(server).write, "writes to resume")


def test_reads_and_deletes_go_on_when_another_process_fills_the_disk(start_on_disk, disk, http):
    server = start_on_disk("--appendfsync", "always", *http.options)
    writer, client = Writer(server), server.connect()
    client("RPUSH", "queue", "a", "b")
    wait_until(lambda: os.statvfs(disk).f_bavail < 0.96 * os.statvfs(disk).f_blocks, "the reserve")
    filler = threading.Thread(target=fill_up, args=[disk])
    filler.start()
    writer.write_until_refused()
    filler.join()

    writer.check(client)
    assert client.info("storage")["disk_full"] == "1"
    assert "The disk is full" in http.health()[1]
    assert "The disk is full" in client("HSET", "h", "f", 1).text
    assert client("EVAL", "return redis.call('SET', 'k', 1)", 0).code == "MISCONF"
    (disk / "other").unlink()
    wait_until(writer.write, "writes to resume")
    writer.check(client)


def test_the_reserve_carries_deletes_through_a_disk_without_a_free_byte(start_on_disk, disk):
    server = start_on_disk()
    client, keys = server.connect(), [f"{n:01000}" for n in range(20)]
    client.pipeline(("SET", key, 1) for key in keys)
    wait_until(lambda: os.statvfs(disk).f_bavail < 0.96 * os.statvfs(disk).f_blocks, "the reserve")
    with server.frozen():
        fill_up(disk)
        client.send("DEL", *keys[1:])
    assert client.read() == 19
    assert client("SET", "k", 1).code == "MISCONF"
    server.restart(kill=True)
    assert server.connect()("KEYS", "*") == [keys[0].encode()]
    assert "Errors writing" not in server.log()


def test_a_process_that_takes_the_reserve_too_costs_no_restart(start_on_disk, disk):
    server = start_on_disk("--appendfsync", "always")
    writer, client = Writer(server), server.connect()
    for _ in range(10):
        writer.write()
    # The reserve gives way a piece at a time, whenever the log needs another block.
    client.pipeline(("SET", f"{number:02000}", 1) for number in writer.stored)

    def delete_is_refused():
        fill_up(disk)
        number = writer.stored.pop()
        if refused := isinstance(client("DEL", number, f"{number:02000}"), Error):
            writer.stored.append(number)
        return refused
    while not delete_is_refused():
        pass
    wait_until(lambda: not isinstance(client("STRLEN", writer.stored[-1]), Error), "reads to go on")
    writer.check(client)
    (disk / "other").unlink()
    wait_until(writer.write, "writes to resume")
    writer.check(client)
    server.restart(kill=True)
    writer.check(server.connect())


def test_a_replica_with_a_full_disk_says_so_and_later_catches_up(start_on_disk, start_larder, disk):
    primary, replica = start_larder(), start_on_disk()
    follow(replica, primary)
    fill_up(disk)
    wait_until(lambda: replica.connect().info("storage")["disk_full"] == "1")
    writer = Writer(primary)
    assert writer.write()
    assert "disk is full" in wait_for_link(replica.connect(),
                                           master_link_status="down")["master_link_error"]
    (disk / "other").unlink()
    in_step(primary, replica)
    writer.check(replica.connect())


def used_bytes(disk):
    usage = os.statvfs(disk)
    return (usage.f_blocks - usage.f_bfree) * usage.f_frsize


def test_an_empty_server_takes_little_memory_on_a_large_tmpfs(start_larder, tmp_path):
    with tmpfs(tmp_path, "16g") as disk:
        server = start_larder("--dir", disk / "data")
        wait_until(lambda: used_bytes(disk) > 1 << 20, "the reserve")
        assert used_bytes(disk) < 5 << 20
        server.stop()


@pytest.mark.parametrize("outcome", [0, errno.EOPNOTSUPP], ids=["pretended", "unsupported"])
def test_the_reserve_is_real_without_fallocate(start_on_disk, disk, system, outcome):
    system.mock("fallocate", outcome)
    server = start_on_disk(env=system.env)
    client, keys = server.connect(), [f"{n:01000}" for n in range(20)]
    client.pipeline(("SET", key, 1) for key in keys)
    wait_until(lambda: system.count("fallocate"), "an attempt at the reserve")
    with server.frozen():
        fill_up(disk)
        client.send("DEL", *keys[1:])
    assert client.read() == 19
    assert "Errors writing" not in server.log()


def stop_and_fill(server, disk, kill=False):
    (server.kill if kill else server.stop)()
    fill_up(disk)
    assert os.statvfs(disk).f_bavail == 0


def reserve_bytes(server):
    reserve = server.dir / "RESERVE"
    return reserve.stat().st_blocks * 512 if reserve.exists() else 0


@pytest.mark.parametrize("kill", [False, True], ids=["stop", "kill"])
def test_a_start_without_a_free_byte_deletes_keys_and_gets_room(start_on_disk, disk, kill):
    server = start_on_disk()
    writer = Writer(server)
    for _ in range(40):
        wait_until(writer.write)
    wait_until(lambda: server.connect().info("storage")["compaction_debt"] == "0")
    for _ in range(2):
        stop_and_fill(server, disk, kill)
        writer.client = client = server.start().connect()
        writer.check(client)
        assert not writer.write(1)

    deleted, writer.stored = writer.stored[:-300], writer.stored[-300:]
    assert client("DEL", *deleted) == len(deleted)
    writer.refused += deleted
    wait_until(lambda: os.statvfs(disk).f_bavail * os.statvfs(disk).f_frsize > 10 << 20, "room")
    wait_until(writer.write, "writes to resume")
    server.restart(kill=True)
    writer.check(server.connect())


def test_a_start_on_a_full_disk_deletes_keys_while_compaction_is_behind(start_on_disk, disk):
    server = start_on_disk()
    writer = Writer(server, value_bytes=2000)
    for _ in range(10):
        wait_until(lambda: writer.write(1000))
    # Each start moves the log into another table of the first level, and fills no more room.
    for _ in range(10):
        stop_and_fill(server, disk)
        client = server.start().connect()
        assert client("DEL", writer.stored.pop()) == 1
    assert "Errors writing" not in server.log()
    (disk / "other").unlink()
    writer.client = client
    wait_until(writer.write, "writes to resume")
    writer.check(client)


def test_the_reserve_outlasts_a_process_that_takes_whatever_is_free(start_on_disk, disk):
    server = start_on_disk()
    writer = Writer(server)
    assert writer.write()
    fill_up(disk)
    wait_until(lambda: os.statvfs(disk).f_bavail > 0, "a part of the reserve to be given up")
    stop_and_fill(server, disk, kill=True)
    assert reserve_bytes(server) > 0
    client = server.start().connect()
    assert client("DEL", writer.stored.pop()) == 1
    writer.check(client)


def kill_unless_compacting(server):
    storage = server.connect().info("storage")
    with server.frozen():
        on_disk = sum(table.stat().st_size for table in server.dir.glob("store/*.sst"))
    if storage["compaction_debt"] != "0" or on_disk != int(storage["disk_tables"]):
        return False
    server.kill()
    return True


def fill_without_a_reserve(server, disk):
    """Leaves some megabytes in tables and some in a log with a torn end, as 0.1 might have."""
    writer = Writer(server, value_bytes=1500)
    for _ in range(10):
        assert writer.write(400)
    server.restart()
    writer.client = server.connect()
    assert writer.write(200)
    # Or the next start would have the room of a compaction's unfinished files.
    wait_until(lambda: kill_unless_compacting(server), "compactions to end")
    with max(server.dir.glob("store/*.log")).open("ab") as log:
        log.write(b"\1\2\3")
    (server.dir / "RESERVE").unlink(missing_ok=True)
    fill_up(disk)
    return writer


def test_a_start_with_neither_a_free_byte_nor_a_reserve_deletes_keys(start_on_disk, disk):
    server = start_on_disk()
    writer = fill_without_a_reserve(server, disk)
    for _ in range(2):
        client = server.start().connect()
        writer.check(client)
        assert client("SET", "k", 1).code == "MISCONF"
        writer.refused += [writer.stored.pop(0), writer.stored.pop()]
        assert client("DEL", *writer.refused[-2:]) == 2
        server.kill()

    client = server.start().connect()
    writer.check(client)
    assert client("FLUSHALL") == "OK"
    writer = Writer(server)
    wait_until(lambda: writer.write(1), "the room of the deleted keys")
    server.restart(kill=True)
    assert server.connect()("DBSIZE") == 1


def test_an_import_leaves_a_reserve(start_on_disk, start_larder, disk):
    source, server = start_larder(), start_on_disk()
    writer = Writer(source)
    assert writer.write()
    source.stop()
    server.stop()
    shutil.rmtree(server.dir)
    subprocess.run([BUILD / "larder-dump", "import", "--dir", server.dir, "--input", "-"],
                   check=True, input=b"\n".join(export(source)) + b"\n")
    fill_up(disk)
    client = server.start().connect()
    assert client("DEL", *writer.stored, *(f"{n:0100}" for n in range(1000))) == len(writer.stored)
    assert reserve_bytes(server) > 0


def test_a_start_on_a_full_disk_takes_the_room_of_files_that_a_crash_left(start_on_disk, disk):
    server = start_on_disk()
    writer = fill_without_a_reserve(server, disk)
    for number, spare in enumerate(server.dir.glob("store/OPTIONS-*")):
        spare.rename(spare.with_name(f"{900_000 + number}.sst"))
    client = server.start().connect()
    assert client("DEL", writer.stored.pop()) == 1
    writer.check(client)


def test_a_flush_that_finds_no_room_does_not_stop_later_deletes(start_on_disk, disk):
    server = start_on_disk()
    client = server.connect()
    client("HSET", "large", *(n // 2 for n in range(4000)))
    writer = fill_without_a_reserve(server, disk)
    client = server.start().connect()
    assert client("DEL", "large") == 1
    wait_until(lambda: "The store is open again" in server.log(), "the store to be reopened")
    assert client("DEL", writer.stored.pop()) == 1
    writer.check(client)


@pytest.mark.parametrize("role", ["primary", "replica"])
def test_a_start_that_can_write_nothing_serves_reads_until_there_is_room(start_on_disk, disk,
                                                                         start_larder, role):
    server = start_on_disk()
    writer = fill_without_a_reserve(server, disk)
    for spare in server.dir.glob("store/OPTIONS-*"):
        spare.unlink()
    fill_up(disk)
    if role == "replica":
        primary = start_larder()
        primary.connect()("SET", "new", 1)
        server.options += ["--replicaof", "127.0.0.1", primary.port]
    writer.client = client = server.start().connect()
    writer.check(client)
    assert client("DEL", writer.stored[0]).code == ("MISCONF" if role == "primary" else "READONLY")

    (disk / "other").unlink()
    if role == "replica":
        wait_until(lambda: client("GET", "new") == b"1", "the replica to sync")
    else:
        wait_until(writer.write, "writes to resume")
        server.restart(kill=True)
        writer.check(server.connect())
