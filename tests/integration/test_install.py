"""What `cmake --install` puts in place."""

import os
import re
import shutil
import subprocess

import pytest

from harness import BUILD, ROOT

PROGRAMS = ["larder-server", "larder-dump", "larder-bench"]


def output(*command, **settings):
    return subprocess.check_output(command, text=True, **settings)


def install(folder, prefix):
    output("cmake", "--install", BUILD, "--prefix", prefix,
           env=os.environ | {"DESTDIR": str(folder)})


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """The root of a system with Larder under /usr."""
    folder = tmp_path_factory.mktemp("root")
    install(folder, "/usr")
    yield folder
    shutil.rmtree(folder)


def test_another_prefix_moves_every_path_and_an_edited_config_is_kept(tmp_path):
    config = tmp_path / "usr/local/etc/larder/larder.conf"
    config.parent.mkdir(parents=True)
    config.write_text("port 1\n")
    install(tmp_path, "/usr/local")
    assert config.read_text() == "port 1\n"
    unit = (tmp_path / "usr/local/lib/systemd/system/larder.service").read_text()
    assert "ExecStart=/usr/local/bin/larder-server /usr/local/etc/larder/larder.conf" in unit
    shutil.rmtree(tmp_path / "usr")


def test_the_unit_names_installed_files_and_lets_the_config_be_rewritten(root):
    unit = (root / "usr/lib/systemd/system/larder.service").read_text()
    program, config = re.search(r"^ExecStart=/(\S+) /(\S+)", unit, re.MULTILINE).groups()
    page = re.search(r"file:/(\S+)", unit)[1]
    assert all((root / path).is_file() for path in (program, config, page))
    assert f"\nReadWritePaths=/{os.path.dirname(config)}\n" in unit


def test_no_installed_program_looks_for_libraries_in_the_checkout(root):
    for program in PROGRAMS:
        assert str(ROOT) not in output("readelf", "--dynamic", root / "usr/bin" / program)


def test_every_commented_out_line_of_the_config_is_valid(root, tmp_path):
    text = re.sub(r"(?m)^#(?=\S)", "", (root / "etc/larder/larder.conf").read_text())
    usage = output(BUILD / "larder-server", "--help")
    names = re.findall(r"(?m)^[^#\s]+", text)
    assert len(names) > 10 and not [name for name in names if f"  --{name} <" not in usage]
    # Reading stops at the first mistake, so no server starts.
    (tmp_path / "all.conf").write_text(text + "the-end\n")
    result = subprocess.run([BUILD / "larder-server", tmp_path / "all.conf"],
                            capture_output=True, text=True)
    assert 'unknown option "the-end"' in result.stderr


@pytest.mark.parametrize("command", ["larder-server", "larder-bench", "larder-dump get",
                                     "larder-dump export"])
def test_a_manual_page_has_all_that_the_help_lists(root, command):
    program, *subcommand = command.split()
    page = (root / f"usr/share/man/man1/{program}.1").read_text()
    plain = re.sub(r"\s", "", re.sub(r"\\f[BR]|\\[&:]|\\(?=-)", "", page))
    entries = re.findall(r"(?m)^  (?!-h,)(-.*(?:\n   .*)?)",
                         output(BUILD / program, *subcommand, "--help"))
    assert len(entries) > 3 and "@" not in page
    assert not [entry for entry in entries if re.sub(r"\s", "", entry) not in plain]


@pytest.mark.parametrize("line, expected", [
    ("larder-server --appendfs", "--appendfsync"),
    ("larder-server --appendfsync ", "always everysec no"),
    ("larder-server --daemonize ", "no yes"),
    ("larder-server --dir ", ""),
    ("larder-server --maxmemory ", ""),
    ("larder-dump ex", "export"),
    ("larder-dump export --f", "--format"),
    ("larder-dump export --format r", "rdb resp"),
    ("larder-dump import ", ""),
    ("larder-bench --pi", "--pipeline"),
    ("larder-bench -w ycsb", "ycsb-a ycsb-b"),
])
def test_bash_completes(root, line, expected):
    words = line.split(" ")
    script = """source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
                function=$(complete -p "$1" | grep -o '_larder\\w*')
                "$function" "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}" """
    offered = output("bash", "-c", script,
                     root / "usr/share/bash-completion/completions" / words[0], *words,
                     env={"PATH": f"{root}/usr/bin:/usr/bin:/bin"})
    assert offered.strip() == expected
