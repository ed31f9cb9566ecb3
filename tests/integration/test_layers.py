"""Includes run one way, and each layer and floor stays ignorant of what is not its business."""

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

# The sub-folders and top-level files of two layers, from the bottom floor up. Each may use only
# those that come before it.
FLOORS = {
    "engine": [
        "system memory record disk",
        "rocksdb_support recovery bulk store",
        "write_back replication_log catalog cache commit storage",
        "transaction",
        "tree types",
        "scripting sort keys",
        "verify snapshot replication maintenance",
        "offline salvage admin",
        "engine",
    ],
    "server": [
        "resp threads process spec",
        "config statistics transport session",
        "dispatch",
        "pubsub access diagnostics scripting backups replication",
        "net",
        "introspection metrics commands",
        "server",
        "main",
    ],
}
STORE_FLOOR = FLOORS["engine"][1].split()

# All that the server and the tools may include of the engine's floors below the transactions.
ENGINE_HEADERS_FOR_OTHERS = (
    r"engine/(system|memory|record|disk|replication_log)/.*|engine/recovery/salvage_copy\.h|"
    r"engine/commit/(durability|commit_marks|sync_policy)\.h")
DATA_FAMILIES = ["geo", "hash", "list", "set", "sorted_set", "stream", "string"]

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


def sources(*folders):
    """Their paths from the project's root."""
    return sorted(str(path.relative_to(ROOT)) for folder in folders for pattern in ("*.h", "*.cc")
                  for path in (ROOT / folder).rglob(pattern))


def find(pattern, path):
    return re.findall(pattern, (ROOT / path).read_text(), re.MULTILINE)


def includes(path):
    return find(r'^\s*#\s*include\s*["<]([^">]+)', path)


def reached_from(files):
    """The project's headers that they include, directly or not."""
    waiting, headers = [name for path in files for name in includes(path)], set()
    while waiting:
        if (header := waiting.pop()) not in headers and (ROOT / header).is_file():
            headers.add(header)
            waiting += includes(header)
    return sorted(headers)


def offences(files, is_wrong):
    return [f"{path} includes {name}"
            for path in files for name in includes(path) if is_wrong(name)]


def part_of(path):
    """Its sub-folder, or its own name at the top of a layer."""
    return path.split("/")[1].split(".")[0]


def order(layer):
    return " ".join(FLOORS[layer]).split()


def height(path):
    return order(path.split("/")[0]).index(part_of(path))


def test_the_scan_sees_includes():
    assert "encoding/glob.cc includes encoding/glob.h" in offences(sources("encoding"), bool)
    assert "encoding/status.h" in reached_from(["engine/commit/durability.h"])


@pytest.mark.parametrize("layer", BELOW)
def test_a_layer_includes_only_itself_and_the_layers_below(layer):
    others = {*BELOW, "tests", ".."} - BELOW[layer] - {layer}
    assert not offences(sources(layer), lambda name: name.split("/")[0] in others)


@pytest.mark.parametrize("layer", UNKNOWN_TO)
def test_a_layer_includes_nothing_that_it_must_not_know(layer):
    assert not offences(sources(layer), re.compile("|".join(UNKNOWN_TO[layer])).fullmatch)


@pytest.mark.parametrize("layer", FLOORS)
def test_every_part_of_a_layer_has_one_place(layer):
    assert sorted(order(layer)) == sorted({part_of(path) for path in sources(layer)})


@pytest.mark.parametrize("layer", FLOORS)
def test_a_part_includes_only_those_before_it(layer):
    assert not [f"{path} includes {name}" for path in sources(layer) for name in includes(path)
                if name.startswith(layer + "/") and height(name) > height(path)]


@pytest.mark.parametrize("layer", FLOORS)
def test_no_circle_passes_through_a_nested_folder(layer):
    """Such as the folder of a type, beside the files that all types use and those that use them."""
    def unit(path):
        return "/".join(path.split("/")[:3]).split(".")[0]
    uses = {}
    for path in sources(layer):
        uses.setdefault(unit(path), set()).update(map(unit, reached_from([path])))
    nested = [name for name in uses if (ROOT / name).is_dir()]
    assert nested
    for start in nested:
        reached = list(uses[start] - {start})
        for name in reached:
            assert start not in uses.get(name, ()), f"{start} and {name} use each other"
            reached += uses.get(name, set()) - set(reached)


@pytest.mark.parametrize("layer", FLOORS)
def test_no_forward_declaration_hides_a_higher_part(layer):
    homes = {}
    for path in sources(layer):
        for name in find(r"^(?:class|struct) (?:\w+ )?(\w+)(?: final)? [:{]", path):
            homes[name] = min(homes.get(name, path), path, key=height)
    assert len(homes) > 50
    assert not [f"{path} declares {name} of {homes[name]}" for path in sources(layer)
                for name in find(r"^\s*(?:friend )?(?:class|struct) (\w+);", path)
                if name in homes and height(homes[name]) > height(path)
                and not find(rf"(?:class|struct) \w+::{name}\b", re.sub(r"\.h$", ".cc", path))]


@pytest.mark.parametrize("layer", FLOORS)
def test_the_architecture_draws_these_floors(layer):
    page = (ROOT / "docs/architecture.md").read_text()
    picture = re.search(rf"^{layer}/\n((?:  .*\n)+)", page, re.MULTILINE)[1]
    drawn = [" ".join(line.split("│")[1].split()) for line in picture.splitlines() if "│" in line]
    assert drawn == FLOORS[layer][::-1]


def test_only_the_top_includes_the_wiring():
    wiring = {"engine/engine.h", "server/server.h"}
    assert set(offences(sources("engine", "server", "tools"), wiring.__contains__)) == {
        "engine/engine.cc includes engine/engine.h",
        "server/server.cc includes engine/engine.h",
        "server/server.cc includes server/server.h",
        "server/main.cc includes server/server.h",
    }


def test_others_see_the_engines_lower_floors_through_a_few_headers():
    def is_private(name):
        return (name.startswith("engine/") and height(name) < height("engine/transaction")
                and not re.fullmatch(ENGINE_HEADERS_FOR_OTHERS, name))
    assert not offences(sources("server", "tools"), is_private)
    assert "engine/storage/storage.h" not in reached_from(sources("server", "tools"))


def test_only_the_stores_floor_knows_rocksdb():
    others = [path for path in sources("engine") if part_of(path) not in STORE_FLOOR]
    others += sources("server", "tools")
    assert not offences(others + reached_from(others), re.compile(ROCKSDB).fullmatch)


def test_a_data_handler_reaches_neither_a_session_nor_a_feature():
    handlers = sources(*(f"server/commands/{family}" for family in DATA_FAMILIES))
    reached = [path for path in reached_from(handlers) if path.startswith("server/")]
    assert {part_of(path) for path in reached} == {"commands", "dispatch", "resp", "spec"}
    assert not {"server/dispatch/dispatcher.h", "server/dispatch/execution.h"} & set(reached)


def test_no_handler_goes_through_its_transaction_to_the_locks_or_the_log():
    assert not [path for path in sources("server/commands")
                if find(r"\.(?:lock_table|durability|storage)\(\)", path)]


def test_every_mutex_is_one_that_clang_can_check():
    unchecked = r"std::(?:\w*mutex|condition_variable\w*)\b|NO_THREAD_SAFETY_ANALYSIS"
    assert [path for path in sources("engine", "server")
            if find(unchecked, path)] == ["engine/system/mutex.h"]


def test_encoding_reads_no_clock():
    assert not [path for path in sources("encoding") if find("_clock::now", path)]
