"""Code that serves every type reaches each through its row, and names none."""

import re

from harness import ROOT

TYPES = re.findall(r"\bk(\w+)", re.search(r"enum class ValueType[^{]*{([^}]*)}",
                                          (ROOT / "encoding/value_type.h").read_text())[1])
FOLDERS = [re.sub(r"\B([A-Z])", r"_\1", name).lower() for name in TYPES]
NAMES_A_TYPE = re.compile(
    rf"ValueType::k\w+|RedisEncoding::k\w+|\bk(?:{'|'.join(TYPES)})(?:Row|RdbCodec|RespCodec)\b"
    rf"|engine/types/(?:{'|'.join(FOLDERS)})/|\bTYPE_(?!UNSPECIFIED)[A-Z_]+")

MAY_NAME_TYPES = (
    # A type's own folder, and the commands, among them those that only a primary sends.
    *(f"engine/types/{folder}/" for folder in FOLDERS),
    "server/commands/",
    "server/replication/redis/primary_commands.cc",
    # The stored numbers, and the list of the rows.
    "encoding/value_type.h",
    "engine/types/type_table.cc",
    # The defaults of two fields.
    "encoding/metadata.h",
    # The layout that hashes and sets share.
    "engine/types/field_map/",
    # SORT is defined for lists, sets and sorted sets, and looks into strings and hashes.
    "engine/sort/",
)


def files_that_name_a_type():
    return {str(path.relative_to(ROOT)): found[0]
            for layer in ("encoding", "engine", "server", "tools")
            for pattern in ("*.h", "*.cc") for path in (ROOT / layer).rglob(pattern)
            if (found := NAMES_A_TYPE.search(path.read_text()))}


def test_no_generic_file_names_a_type():
    assert not {path: name for path, name in files_that_name_a_type().items()
                if not path.startswith(MAY_NAME_TYPES)}


def test_each_exception_is_needed():
    paths = files_that_name_a_type()
    assert not [place for place in MAY_NAME_TYPES
                if not any(path.startswith(place) for path in paths)]


def test_the_schema_of_the_proto_format_has_each_type_under_its_number():
    schema = re.findall(r"TYPE_(\w+) = (\d+);", (ROOT / "proto/dump.proto").read_text())
    assert [(name.lower(), int(number)) for name, number in schema] == [
        (name, number) for number, name in enumerate(["unspecified", *FOLDERS])]
