"""What an operator relies on: systemd's notices, the log, a live budget and COMPACT."""

import os
import random
import re
import resource
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from harness import BUILD, DEADLINE, wait_until
from harness.leases import held

MB = 1 << 20


@pytest.fixture(params=["path", "abstract"])
def systemd(request, tmp_path):
    """A stand-in for systemd's socket, and the environment that names it."""
    name = str(tmp_path / "notify") if request.param == "path" else f"@larder-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(re.sub("^@", "\0", name))
        listener.settimeout(DEADLINE)
        yield listener, {"NOTIFY_SOCKET": name}


def notices(listener):
    while True:
        yield dict(line.split("=", 1) for line in listener.recv(4096).decode().splitlines())


def test_systemd_hears_of_the_start_and_the_stop(start_larder, systemd):
    listener, env = systemd
    server = start_larder(env=env)
    heard = notices(listener)
    assert next(heard) == {"EXTEND_TIMEOUT_USEC": "60000000", "STATUS": "Recovering"}
    ready = next(notice for notice in heard if "EXTEND_TIMEOUT_USEC" not in notice)
    assert ready["READY"] == "1" and f"127.0.0.1:{server.port}" in ready["STATUS"]
    server.stop()
    assert next(heard) == {"STOPPING": "1", "STATUS": "Shutting down"}


@pytest.mark.parametrize("systemd", ["path"], indirect=True)
def test_a_long_start_asks_systemd_for_more_time(larder, systemd):
    listener, larder.env = systemd
    larder.stop()
    heard = notices(listener)
    with held([larder.dir / "store/CURRENT"]):
        larder.start(loaded=False)
        assert next(heard)["STATUS"] == "Recovering"
        again = next(heard)
        assert "EXTEND_TIMEOUT_USEC" in again and again["STATUS"].startswith("Still recovering")
        assert again["STATUS"] in larder.log()
    assert any("READY" in notice for notice in heard)


def test_the_log_of_an_uneventful_run_has_three_lines(start_larder):
    server = start_larder("--maxmemory", "128mb")
    server.connect().pipeline([("SET", n, n) for n in range(100)] + [("NOSUCH",), ("FLUSHALL",)])
    server.stop()
    start, ready, stop = [line for line in server.log().splitlines() if "Still rec" not in line]
    assert re.search(rf"Larder [\d.]+: data in {server.dir}, maxmemory 128 MB, threads \d+, "
                     r"recovered in [\d.]+ s$", start)
    assert "Ready to accept connections" in ready and stop.endswith("Shutting down")


def test_the_log_can_be_rotated_without_a_signal(start_larder, tmp_path):
    log = tmp_path / "larder.log"
    server = start_larder("--logfile", log)
    rotated = log.rename(tmp_path / "larder.log.1")
    server.stop()
    assert "Shutting down" in log.read_text() and "Shutting down" not in rotated.read_text()


@pytest.mark.parametrize("crash, has_file", [(signal.SIGSEGV, True), (signal.SIGABRT, False)])
def test_a_crash_leaves_one_stack_trace_in_the_log(start_larder, tmp_path, crash, has_file):
    log = tmp_path / "larder.log"
    server = start_larder(*(["--logfile", log] if has_file else []))
    resource.prlimit(server.process.pid, resource.RLIMIT_CORE, (0, 0))
    server.process.send_signal(crash)
    assert server.wait() == -crash
    text = log.read_text() if has_file else server.log()
    assert text.count(f"*** {crash.name} received") == 1
    # This frame lies beyond those of libc and libuv.
    assert "larder::Network::Run()" in text


def resident(server):
    pages = Path(f"/proc/{server.process.pid}/statm").read_text().split()[1]
    return int(pages) * resource.getpagesize()


def test_lowering_maxmemory_gives_memory_back(start_larder):
    server = start_larder("--maxmemory", "1gb")
    client, noise = server.connect(), random.Random(1).randbytes
    values = [noise(2000) for _ in range(500)]
    for batch in range(100):
        client("MSET", *(word for n in range(500) for word in (f"{batch}:{n}", values[n])))
    assert resident(server) > 140 * MB
    assert client("CONFIG", "SET", "maxmemory", "96mb") == "OK"
    wait_until(lambda: resident(server) < 96 * MB, "the process to shrink")
    assert client("GET", "7:7") == values[7]


def test_compact_frees_what_is_too_little_to_be_freed_unasked(larder):
    client, noise = larder.connect(), random.Random(1).randbytes

    def compact():
        assert client("COMPACT") == "Background compaction started"
        wait_until(lambda: client.info("persistence")["compact_in_progress"] == "0")
        assert client.info("persistence")["compact_last_status"] == "ok"
        return int(client.info("storage")["disk_tables"])

    client.pipeline([("SET", n, noise(1000)) for n in range(200)])
    before = compact()
    client("DEL", *range(10))
    assert compact() < before - 9000
    assert client("DBSIZE") == 190 and larder.log().count("COMPACT: done") == 2


def test_one_compaction_runs_at_a_time_and_none_holds_up_a_shutdown(larder):
    client, noise = larder.connect(), random.Random(1).randbytes
    client.pipeline([("SET", n, noise(100_000)) for n in range(100)])
    replies = client.pipeline([("COMPACT",)] * 20)
    assert any("already in progress" in str(reply) for reply in replies)
    larder.restart()
    assert larder.connect()("DBSIZE") == 100


def test_a_mistyped_subcommand_gets_a_suggestion():
    result = subprocess.run([BUILD / "larder-dump", "verfy", "--dir", "x"],
                            capture_output=True, text=True)
    assert result.returncode == 2
    assert 'Unknown subcommand "verfy"; did you mean verify?' in result.stderr
