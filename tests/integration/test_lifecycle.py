"""Starting, refusing to start, and stopping."""

import os
import signal
import subprocess

import pytest

from harness import BUILD, DEADLINE, Client, wait_until
from harness.oracle import OPTIONS_SINCE_8


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def refusal(port, folder, *options, wrapper=()):
    """The one line with which a server declines to start. It must leave `folder` as it was."""
    before = snapshot(folder)
    result = subprocess.run(
        [*wrapper, BUILD / "larder-server", *options, "--port", str(port), "--dir", folder],
        capture_output=True, text=True, timeout=DEADLINE)
    assert result.returncode != 0 and result.stdout == ""
    assert snapshot(folder) == before
    (line,) = result.stderr.splitlines()
    return line


@pytest.fixture
def stopped(start_larder):
    """A server that has been run once, and whose port is free."""
    server = start_larder()
    server.connect()("SET", "k", "v")
    server.stop()
    return server


@pytest.mark.parametrize("program", ["larder-server", "larder-dump", "larder-bench"])
def test_each_program_has_help_and_a_version(program):
    for flag in ("--help", "--version"):
        assert program in subprocess.check_output([BUILD / program, flag], text=True)


@pytest.mark.parametrize("way", [signal.SIGTERM, signal.SIGINT, "SHUTDOWN"])
def test_each_way_of_stopping_is_clean(start_larder, way):
    server = start_larder("--threads", 2)
    client = server.connect()
    client("SET", "k", "v")
    server.connect().send("BLPOP", "list", 0)
    if way == "SHUTDOWN":
        client.send(way)
        assert client.read_until_closed() == b""
        assert server.wait() == 0
    else:
        server.stop(way)
    assert server.start().connect()("GET", "k") == b"v"


def test_a_directory_in_use_is_refused(larder, stopped):
    assert "in use by another Larder" in refusal(stopped.port, larder.dir)


def test_a_port_in_use_is_refused(larder, tmp_path):
    assert "Address already in use" in refusal(larder.port, tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_a_foreign_directory_is_refused(stopped, tmp_path):
    (tmp_path / "foreign").mkdir()
    (tmp_path / "foreign" / "CURRENT").write_text("MANIFEST-000001\n")
    line = refusal(stopped.port, tmp_path / "foreign")
    assert 'not a Larder directory: it holds "CURRENT"' in line


def test_a_newer_format_is_refused(stopped):
    manifest = stopped.dir / "LARDER"
    assert manifest.read_bytes().startswith(b"LARDER\r\n\x08\x02")
    manifest.write_bytes(b"LARDER\r\n\x08\x63")
    assert "has format 99" in refusal(stopped.port, stopped.dir)


def test_an_unwritable_directory_is_refused(stopped):
    stopped.dir.chmod(0o500)
    # Root heeds permissions only without this capability.
    drop = ["setpriv", "--bounding-set", "-dac_override"] if os.geteuid() == 0 else []
    line = refusal(stopped.port, stopped.dir, wrapper=drop)
    stopped.dir.chmod(0o700)
    assert "cannot write to the directory" in line


def test_a_config_file_with_every_default_of_redis_starts_the_server(start_larder, redis, tmp_path):
    options = redis.connect(protocol=3)("CONFIG", "GET", "*")
    # These would need quotes, or have no form in a file when they are empty, or are newer.
    skipped = {b"proc-title-template", b"replicaof", b"slaveof"} | OPTIONS_SINCE_8
    (tmp_path / "redis.conf").write_bytes(b"".join(
        b"%s %s\n" % (name, value or b'""') for name, value in options.items()
        if name not in skipped))
    server = start_larder(tmp_path / "redis.conf")
    assert server.connect()("SET", "k", 1) == "OK"
    assert sum("rdbcompression" in line for line in server.log().splitlines()) == 1


def test_a_bad_option_is_named_with_its_file_and_line(stopped, tmp_path):
    (tmp_path / "bad.conf").write_text("# comment\nmaxmemory lots\n")
    line = refusal(stopped.port, stopped.dir, tmp_path / "bad.conf")
    assert line.endswith("bad.conf:2: maxmemory: argument must be a memory value")


def test_too_few_databases_for_the_data_are_refused(stopped):
    stopped.start().connect()("SWAPDB", 0, 9)
    stopped.stop()
    stopped.options = ["--databases", 4]
    with pytest.raises(AssertionError, match="database 9 has keys"):
        stopped.start()
    stopped.wait()


def test_more_databases_than_the_format_has_are_refused(stopped):
    assert "65536" in refusal(stopped.port, stopped.dir, "--databases", "65537")


def test_a_daemon_is_ready_when_its_command_returns(stopped, tmp_path):
    pid_file = tmp_path / "larder.pid"
    subprocess.run([BUILD / "larder-server", "--port", str(stopped.port), "--dir", stopped.dir,
                    "--daemonize", "yes", "--pidfile", pid_file, "--logfile", tmp_path / "log"],
                   check=True, timeout=DEADLINE)
    try:
        with Client(stopped.port) as client:
            assert client("GET", "k") == b"v"
    finally:
        os.kill(int(pid_file.read_text()), signal.SIGTERM)
    wait_until(lambda: not pid_file.exists(), "the daemon to stop")
    assert "Ready to accept connections" in (tmp_path / "log").read_text()
