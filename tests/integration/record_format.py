"""Records a data directory for test_old_formats.py: record_format.py formats/VERSION.tar.xz

Run it once for each format version, and never again for one that has been released.
"""

import contextlib
import sys
import tarfile
import tempfile
from pathlib import Path

from harness import Error, Larder, wait_until
from harness.replication import export
from harness.samples import LATER, small_values

ELEMENTS = 3000


def large_values(name):
    """Each has many pages. They compress well, so that the archive is small."""
    words = [f"{number}:".ljust(100, "x") for number in range(ELEMENTS)]
    yield ("SET", f"{name}:string", "".join(words), "PXAT", LATER)
    yield ("RPUSH", f"{name}:list", *words)
    yield ("SADD", f"{name}:set", *words)
    yield ("ZADD", f"{name}:zset", *(each for pair in enumerate(words) for each in pair))
    for key, count in [(f"{name}:hash", ELEMENTS), (f"{name}:packed", 3)]:
        yield ("HSET", key, *(each for pair in enumerate(words[:count]) for each in pair))
        yield ("HPEXPIREAT", key, LATER, "FIELDS", 1, 2)
    for number, word in enumerate(words):
        yield ("XADD", f"{name}:stream", f"{number}-1", "f", word)
    yield ("XGROUP", "CREATE", f"{name}:stream", "g", 0)
    yield ("XREADGROUP", "GROUP", "g", "c", "COUNT", 500, "STREAMS", f"{name}:stream", ">")


def run(client, commands):
    assert not [reply for reply in client.pipeline(list(commands)) if isinstance(reply, Error)]


def write(larder):
    """Leaves data in tables and in the log, as a crash does, and garbage that awaits reclaim."""
    client = larder.start().connect()
    run(client, [*large_values("table"), *small_values(), ("SWAPDB", 7, 9), ("SELECT", 0),
                 ("COMPACT",)])
    wait_until(lambda: client.info("persistence")["compact_in_progress"] == "0")
    run(client, [*large_values("log"), ("COPY", "table:set", "garbage"), ("DEL", "garbage")])
    larder.kill()


def anonymous(member):
    member.uid = member.gid = member.mtime = 0
    member.uname = member.gname = ""
    return member


def main(archive):
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(Larder(folder)) as larder:
        write(larder)
        lines = Path(folder) / "export.jsonl"
        lines.write_bytes(b"".join(line + b"\n" for line in export(larder)))
        with tarfile.open(archive, "x:xz") as tar:
            for path in (larder.dir, lines):
                tar.add(path, path.name, filter=anonymous)


if __name__ == "__main__":
    main(*sys.argv[1:])
