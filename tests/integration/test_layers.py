"""Includes run one way, and each layer stays ignorant of what is not its business."""

import re

import pytest

from harness import ROOT

# The project's folders that each layer may include, besides its own.
BELOW = {
    "encoding": {"proto"},
    "engine": {"encoding", "proto"},
    "server": {"engine", "encoding", "proto"},
    "tools": {"engine", "encoding", "proto"},
}

ROCKSDB = r"rocksdb/.*"
LIBUV = r"uv\.h|uv/.*"
SOCKETS = r"sys/socket\.h|sys/un\.h|sys/epoll\.h|netdb\.h|netinet/.*|arpa/.*|openssl/ssl\.h"
CLOCKS = r"ctime|time\.h|sys/time\.h|absl/time/clock\.h"
FILES = r"filesystem|fstream|fcntl\.h|unistd\.h"
KEY_LAYOUT = r"encoding/keys\.h"

UNKNOWN_TO = {
    "encoding": [ROCKSDB, LIBUV, SOCKETS, CLOCKS, FILES],
    "engine": [LIBUV, SOCKETS],
    "server": [ROCKSDB, KEY_LAYOUT],
    "tools": [ROCKSDB, LIBUV],
}


def sources(layer):
    return sorted(path for pattern in ("*.h", "*.cc") for path in (ROOT / layer).rglob(pattern))


def includes(path):
    return re.findall(r'^\s*#\s*include\s*["<]([^">]+)', path.read_text(), re.MULTILINE)


def offences(files, is_wrong):
    return [f"{path.relative_to(ROOT)} includes {name}"
            for path in files for name in includes(path) if is_wrong(name)]


def test_the_scan_sees_includes():
    assert "encoding/glob.cc includes encoding/glob.h" in offences(sources("encoding"), bool)


@pytest.mark.parametrize("layer", BELOW)
def test_a_layer_includes_only_itself_and_the_layers_below(layer):
    others = {*BELOW, "tests", ".."} - BELOW[layer] - {layer}
    assert not offences(sources(layer), lambda name: name.split("/")[0] in others)


@pytest.mark.parametrize("layer", UNKNOWN_TO)
def test_a_layer_includes_nothing_that_it_must_not_know(layer):
    assert not offences(sources(layer), re.compile("|".join(UNKNOWN_TO[layer])).fullmatch)


def test_rocksdb_does_not_reach_other_layers_through_an_engine_header():
    reached = [ROOT / name for path in sources("server") + sources("tools")
               for name in includes(path)]
    headers = set()
    while reached:
        if (header := reached.pop()) not in headers and header.is_file():
            headers.add(header)
            reached += [ROOT / name for name in includes(header)]
    assert not offences(sorted(headers), re.compile(ROCKSDB).fullmatch)


def test_encoding_reads_no_clock():
    assert not [path for path in sources("encoding") if "_clock::now" in path.read_text()]
