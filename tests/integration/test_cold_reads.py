"""Keys that are only on the disk, or only in the kernel's page cache."""

import hashlib
import os

import pytest

from harness import encode, wait_until

KEYS = 20_000
# Each lies in a block of its own.
FAR_APART = range(0, KEYS, 200)


def key(number):
    return f"key:{number:05}"


def value(number):
    return hashlib.shake_128(b"%d" % number).hexdigest(100).encode()


def tables(larder):
    return list(larder.dir.glob("store/*.sst"))


def reads_without_waiting(path):
    path.read_bytes()
    with path.open("rb") as file:
        try:
            return os.preadv(file.fileno(), [bytearray(1)], 0, os.RWF_NOWAIT) == 1
        except OSError:
            return False


def handed_over(client):
    return int(client.info("storage")["worker_requests"])


@pytest.fixture
def client(larder):
    """Of a server that has just started, with its table files out of the page cache."""
    client = larder.connect()
    client.pipeline([("SET", key(number), value(number)) for number in range(KEYS)])
    client("COMPACT")
    wait_until(lambda: client.info("persistence")["compact_in_progress"] == "0")
    larder.restart()
    for path in tables(larder):
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return larder.connect()


@pytest.mark.concurrent
def test_a_pipeline_is_fetched_together(client):
    replies = client.pipeline([("GET", key(number)) for number in FAR_APART])
    assert replies == [value(number) for number in FAR_APART]
    assert handed_over(client) < len(FAR_APART) / 4


def test_looking_ahead_changes_no_reply(client):
    first, second, third, fourth = (key(number) for number in FAR_APART[:4])
    client.send_raw(b"".join([
        encode("GET", first), encode("SET", second, "new"), encode("GET", second), encode("GET"),
        encode("EVAL", "return 1", 5), encode("SELECT", 1), encode("GET", third), b"SELECT 0\r\n",
        encode("MGET", third, "absent", second), encode("GET", fourth)[:-4]]))
    replies = [client.read() for _ in range(9)]
    assert replies[:3] == [value(0), "OK", b"new"]
    assert ["ERR" in str(reply) for reply in replies[3:5]] == [True, True]
    assert replies[5:] == ["OK", None, "OK", [value(400), None, b"new"]]
    client.send_raw(encode("GET", fourth)[-4:])
    assert client.read() == value(600)


def test_mget_and_multi_read_cold_keys(client):
    assert client("MGET", *map(key, FAR_APART)) == [value(number) for number in FAR_APART]
    queued = [("GET", key(number + 100)) for number in FAR_APART]
    replies = client.pipeline([("MULTI",), *queued, ("EXEC",)])
    assert replies[-1] == [value(number + 100) for number in FAR_APART]


def test_the_page_cache_is_read_without_a_worker(larder, client):
    if not all(map(reads_without_waiting, tables(larder))):
        pytest.skip("this file system does not support RWF_NOWAIT")
    assert [client("GET", key(number)) for number in FAR_APART] == list(map(value, FAR_APART))
    assert handed_over(client) < len(FAR_APART) / 10
