"""A directory of each released format opens whole. record_format.py makes the archives."""

import re
import subprocess
import tarfile

import pytest

from harness import BUILD, ROOT

NEWEST = int(re.search(r"format version (\d+)", (ROOT / "docs/format.md").read_text())[1])


@pytest.fixture(params=range(1, NEWEST + 1))
def recorded(request, larder):
    """Puts the directory under the stopped server, and returns the export that was made of it."""
    larder.stop()
    larder.dir.rename(larder.folder / "empty")
    with tarfile.open(ROOT / f"tests/integration/formats/{request.param}.tar.xz") as archive:
        archive.extractall(larder.folder)
    return (larder.folder / "export.jsonl").read_bytes().splitlines()


def exported(larder):
    return subprocess.check_output([BUILD / "larder-dump", "export", "--dir", larder.dir,
                                    "--format", "jsonl", "--output", "-"]).splitlines()


def test_the_dump_tool_reads_it(recorded, larder):
    larder.verify()
    assert exported(larder) == recorded


def test_a_server_keeps_all_of_it(recorded, larder):
    larder.start().verify()
    assert exported(larder) == recorded


@pytest.mark.parametrize("place", ["table", "log"])
def test_a_server_goes_on_with_it(recorded, larder, place):
    client = larder.start().connect()
    assert client("FCALL", "hello", 0) == b"hi"
    assert larder.connect(db=9)("GET", "int") == b"7"
    assert client("APPEND", f"{place}:string", "!") == 300_001
    assert client("LINSERT", f"{place}:list", "AFTER", "1500:".ljust(100, "x"), "new") == 3001
    assert client("SADD", f"{place}:set", "new", "7:".ljust(100, "x")) == 1
    assert client("ZADD", f"{place}:zset", 1500.5, "new") == 1
    assert client("ZRANK", f"{place}:zset", "new") == 1501
    assert client("HPERSIST", f"{place}:hash", "FIELDS", 2, 1, 2) == [-1, 1]
    assert client("XACK", f"{place}:stream", "g", "499-1", "500-1") == 1
    larder.verify()
