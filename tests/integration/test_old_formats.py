"""A directory of each released format opens whole. record_format.py makes the archives."""

import re
import shutil
import tarfile

import pytest

from harness import ROOT
from harness.replication import export

NEWEST = int(re.search(r"format version (\d+)", (ROOT / "docs/format.md").read_text())[1])

ARCHIVES = ROOT / "tests/integration/formats"
# The newest format gets its archive when it is released.
RELEASED = range(1, NEWEST + 1 if (ARCHIVES / f"{NEWEST}.tar.xz").exists() else NEWEST)


@pytest.fixture(params=RELEASED)
def recorded(request, larder):
    """Puts the directory under the stopped server, and returns the export that was made of it."""
    larder.stop()
    larder.dir.rename(larder.folder / "empty")
    with tarfile.open(ARCHIVES / f"{request.param}.tar.xz") as archive:
        archive.extractall(larder.folder)
    return (larder.folder / "export.jsonl").read_bytes().splitlines()


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_dump_tool_reads_it_and_changes_nothing(recorded, larder):
    before = files(larder.dir)
    larder.verify()
    assert export(larder) == recorded
    assert files(larder.dir) == before


def test_a_server_upgrades_it_by_one_byte_in_place(recorded, larder):
    manifest = larder.dir / "LARDER"
    before, inode = manifest.read_bytes(), manifest.stat().st_ino
    larder.start().kill()
    assert manifest.read_bytes() == before[:9] + bytes([NEWEST]) + before[10:]
    assert manifest.stat().st_ino == inode
    assert export(larder) == recorded


def test_a_start_that_is_refused_does_not_upgrade_it(recorded, larder):
    before = (larder.dir / "LARDER").read_bytes()
    table = min((larder.dir / "store").glob("*.sst"))
    aside = table.rename(larder.folder / "aside")
    larder.launch()
    assert larder.wait() != 0
    assert (larder.dir / "LARDER").read_bytes() == before
    aside.rename(table)


def test_an_upgrade_leaves_the_kept_checkpoint_as_it_is(recorded, larder):
    kept = shutil.copytree(larder.dir, larder.folder / "copy").rename(larder.dir / "checkpoint")
    before = files(kept)
    client = larder.start().connect()
    assert files(kept) == before
    assert client("SAVE") == "OK"
    assert (kept / "LARDER").read_bytes()[9] == NEWEST


def test_a_server_keeps_all_of_it(recorded, larder):
    larder.start().verify()
    assert export(larder) == recorded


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
