"""Runs clang-tidy on the files that have not passed before in their present state.

Usage, from the project's root: cached_tidy.py BUILD-FOLDER FILE...

A pass is an empty file in the user's cache, named by a hash of the source file, the project
headers that it reaches, .clang-tidy and the tool's version. No absolute path enters the hash, so
checkouts share their passes.

Most of the time for a file goes to the outside headers that they all include. So several files are
checked as one translation unit, and one by one only if that fails.
"""

import functools
import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

# The compile commands are GCC's, and compiler warnings are left to it, but for Clang's check of who
# holds which mutex. Skipping the templates that a file never uses saves a fifth of the time.
TIDY = ["clang-tidy-19", "--quiet", "--extra-arg=-Wno-error",
        "--extra-arg=-Wno-unknown-warning-option", "--extra-arg=-fdelayed-template-parsing",
        "--extra-arg=-Wthread-safety"]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "larder" / "clang-tidy"
INCLUDE = re.compile(rb'^\s*(?:#\s*include|import)\s*"([^"]+)"', re.MULTILINE)
# The name that a line at the level of a namespace declares.
DECLARATION = re.compile(r"^(?:\w[^(={\n]*[ *&])?(\w+)(?:\(|\[| [={:]|;| final)", re.MULTILINE)
# Every family of commands has a table of this name, which is renamed in a batch.
TABLE = "kRows"
BATCH_FILES = 16


@functools.cache
def direct_includes(file: Path) -> list[Path]:
    """A generated header is represented by its .proto file."""
    names = [name.decode().replace(".pb.h", ".proto")
             for name in INCLUDE.findall(file.read_bytes())]
    paths = [Path(os.path.normpath(base / name))
             for name in names for base in (file.parent, Path())]
    return [path for path in paths if path.is_file()]


def inputs(file: Path) -> list[Path]:
    found = [file]
    for each in found:
        found += [path for path in dict.fromkeys(direct_includes(each)) if path not in found]
    return found + [path for folder in file.parents if (path := folder / ".clang-tidy").exists()]


@functools.cache
def tool_version() -> str:
    output = subprocess.run([TIDY[0], "--version"], capture_output=True, text=True, check=True)
    return output.stdout.strip().splitlines()[0]


def pass_marker(file: Path) -> Path:
    state = [(str(path), path.read_bytes()) for path in inputs(file)]
    return CACHE / hashlib.sha256(repr((tool_version(), TIDY, state)).encode()).hexdigest()


def compiler_flags(build: str) -> dict[Path, tuple[str, ...]]:
    """By source file, without the program and the files that it reads and writes."""
    entries = json.loads(Path(build, "compile_commands.json").read_text())
    return {Path(os.path.relpath(entry["file"])): tuple(shlex.split(entry["command"])[1:-4])
            for entry in entries}


def batches(files: list[Path], flags: dict[Path, tuple[str, ...]]) -> list[list[Path]]:
    """Puts together files that have the same flags and seem to declare no name twice."""
    found: list[tuple[list[Path], set[str]]] = []
    for file in files:
        names = set(DECLARATION.findall(file.read_text())) - {TABLE, "larder", "namespace", "TEST",
                                                              "TEST_F", "static_assert"}
        for batch, taken in found:
            if (len(batch) < BATCH_FILES and file in flags and flags.get(batch[0]) == flags[file]
                    and taken.isdisjoint(names)):
                batch.append(file)
                taken |= names
                break
        else:
            found.append(([file], names))
    return sorted((batch for batch, _ in found), key=len, reverse=True)


def run_tidy(files: list[Path], *arguments: str) -> str | None:
    """What is wrong, if anything. Otherwise notes the passes."""
    markers = [pass_marker(file) for file in files]
    result = subprocess.run([*TIDY, *arguments], capture_output=True, text=True, errors="replace")
    if result.returncode != 0:
        return result.stdout + result.stderr
    for file, marker in zip(files, markers):
        # A file that was edited meanwhile has not been checked in its earlier state.
        if marker == pass_marker(file):
            marker.touch()
    return None


def check(build: str, flags: dict[Path, tuple[str, ...]], batch: list[Path]) -> bool:
    if len(batch) == 1:
        report = run_tidy(batch, "-p", build, str(batch[0]))
        print(report or "", end="", flush=True)
        return report is None
    with tempfile.NamedTemporaryFile("w", suffix=".cc", dir=build) as unit:
        for number, file in enumerate(batch):
            print(f'#define {TABLE} {TABLE}{number}\n#include "{file}"\n#undef {TABLE}', file=unit)
        unit.flush()
        report = run_tidy(batch, unit.name, "--", *flags[batch[0]])
    if report is None:
        return True
    blamed = [file for file in batch if re.search(rf"/{file}:\d+:\d+: error", report)] or batch
    rest = [file for file in batch if file not in blamed]
    return all([check(build, flags, part) for part in [rest, *([file] for file in blamed)] if part])


def main(build: str, *names: str) -> int:
    CACHE.mkdir(parents=True, exist_ok=True)
    files = [file for file in map(Path, names) if not pass_marker(file).exists()]
    print(f"clang-tidy: {len(files)} to check, {len(names) - len(files)} unchanged", flush=True)
    flags = compiler_flags(build)
    with ThreadPoolExecutor(int(os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL", 2))) as pool:
        results = list(pool.map(functools.partial(check, build, flags), batches(files, flags)))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
