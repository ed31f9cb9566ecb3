"""The versions of RocksDB that the build takes, and the parts of it that the programs replace."""

import os
import re
import subprocess

import pytest

from harness import BUILD, ROOT


def configure(folder, version):
    """CMake's status and words for a project that looks for RocksDB where there is `version`."""
    if version:
        major, minor = version.split(".")
        (folder / "include/rocksdb").mkdir(parents=True)
        (folder / "include/rocksdb/version.h").write_text(
            f"#define ROCKSDB_MAJOR {major}\n#define ROCKSDB_MINOR {minor}\n")
        (folder / "lib").mkdir()
        (folder / "lib/librocksdb.so").touch()
    result = subprocess.run(
        ["cmake", "-S", ROOT, "-B", folder / "build", "-G", "Ninja", "-DBUILD_TESTING=OFF",
         f"-DROCKSDB_ROOT={folder}"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    return result.returncode, " ".join(result.stdout.split())


@pytest.mark.parametrize("version", ["7.8", "7.10", "11.99"])
def test_cmake_takes_a_known_version(tmp_path, version):
    status, output = configure(tmp_path, version)
    assert status == 0 and f"Found RocksDB {version}: {tmp_path}/lib/" in output, output


@pytest.mark.parametrize("version", ["6.29", "7.7", "12.0", None])
def test_cmake_refuses_any_other_and_says_why(tmp_path, version):
    status, output = configure(tmp_path, version)
    cause = f"has {version}. Larder reads RocksDB's files itself" if version else "found none"
    assert status != 0 and "Larder needs RocksDB 7.8 to 11" in output and cause in output, output


@pytest.mark.parametrize("program", ["larder-server", "larder-dump"])
def test_the_loader_gives_rocksdb_the_crc_of_the_program(program):
    trace = subprocess.run([BUILD / program, "--version"], capture_output=True, text=True,
                           env=os.environ | {"LD_BIND_NOW": "1", "LD_DEBUG": "bindings"}).stderr
    providers = re.findall(
        r"binding file \S*/librocksdb\S* \S+ to (.+) \S+: normal symbol `_ZN7rocksdb6crc32c6Extend",
        trace)
    assert set(providers) == {str(BUILD / program)}


def test_the_server_runs_rocksdb_with_its_own_memtable(larder):
    larder.stop()
    newest = max((larder.dir / "store").glob("OPTIONS-*"))
    assert re.search(r"memtable_factory=\W*(id=)?LarderLazyMemtable\b", newest.read_text())
