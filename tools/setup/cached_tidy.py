"""Runs clang-tidy on the files that have not passed before in their present state.

Usage, from the project's root: cached_tidy.py BUILD-FOLDER FILE...

A pass is an empty file in the user's cache, named by a hash of the source file, the project
headers that it reaches, .clang-tidy and the tool's version. No absolute path enters the hash, so
checkouts share their passes.
"""

import functools
import hashlib
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

# The compile commands are GCC's, and compiler warnings are left to it. Skipping the templates that
# a file never uses saves a fifth of the time.
TIDY = ["clang-tidy-19", "--quiet", "--extra-arg=-Wno-error",
        "--extra-arg=-Wno-unknown-warning-option", "--extra-arg=-fdelayed-template-parsing"]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "larder" / "clang-tidy"
INCLUDE = re.compile(rb'^\s*(?:#\s*include|import)\s*"([^"]+)"', re.MULTILINE)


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


def check(build: str, file: Path) -> bool:
    marker = pass_marker(file)
    result = subprocess.run([*TIDY, "-p", build, str(file)], capture_output=True, text=True,
                            errors="replace")
    if result.returncode != 0:
        print(result.stdout + result.stderr, end="", flush=True)
        return False
    # A file that was edited meanwhile has not been checked in its earlier state.
    if marker == pass_marker(file):
        marker.touch()
    return True


def main(build: str, *names: str) -> int:
    CACHE.mkdir(parents=True, exist_ok=True)
    files = [file for file in map(Path, names) if not pass_marker(file).exists()]
    print(f"clang-tidy: {len(files)} to check, {len(names) - len(files)} unchanged", flush=True)
    with ThreadPoolExecutor(int(os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL", 2))) as pool:
        results = list(pool.map(functools.partial(check, build), files))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
