"""The HTTP port: /metrics and /healthz. Prometheus's own tools are in ecosystem/."""

import contextlib
import random
import resource
import socket

import pytest

from harness import DEADLINE, Larder, wait_until
from harness.replication import follow, in_step


@pytest.fixture
def server(start_larder, http):
    return start_larder(*http.options)


def test_the_metrics_agree_with_info(server, http):
    client = server.connect()
    client.pipeline([("SET", "secret-key", "secret-value", "EX", 1000), ("INCR", "secret-key"),
                     ("GET",), *[("GET", n) for n in range(50)],
                     ("EVAL", "return redis.error_reply('secret error')", 0)])
    info, metrics = client.info("all"), http.scrape()
    for field, name in {"hot_cache_hits": "hot_cache_hits_total",
                        "hot_cache_misses": "hot_cache_misses_total",
                        "mem_hot_cache": 'memory_bytes{use="hot_cache"}',
                        "maxmemory": "memory_budget_bytes",
                        "total_error_replies": "error_replies_total",
                        "disk_kept_free": "disk_kept_free_bytes"}.items():
        assert metrics[f"larder_{name}"] == int(info[field]) > 0, name
    for name, value in {'commands_total{command="get"}': 50,
                        'rejected_commands_total{command="get"}': 1,
                        'failed_commands_total{command="incr"}': 1,
                        'command_duration_seconds_count{command="get"}': 50,
                        'keys{db="0"}': 1, 'expiring_keys{db="0"}': 1, "healthy": 1}.items():
        assert metrics[f"larder_{name}"] == value, name
    seconds = metrics['larder_command_duration_seconds_sum{command="get"}']
    assert f",usec={round(seconds * 1e6)}," in info["cmdstat_get"]
    assert "secret" not in http.request("/metrics").text + http.request("/status.json").text


def test_the_time_since_the_sync_runs_only_while_a_write_waits_for_one(start_larder, http):
    client = start_larder(*http.options, "--appendfsync", "no").connect()
    client("SET", "k", 1)
    assert http.scrape()["larder_since_sync_seconds"] > 0
    client("CONFIG", "SET", "appendfsync", "always")
    client("SET", "k", 2)
    assert http.scrape()["larder_since_sync_seconds"] == 0


def test_only_get_and_head_of_known_paths_are_served(server, http):
    assert http.health() == (200, "ok\n")
    head = http.request("/metrics", "HEAD")
    assert (head.status, head.text) == (200, "")
    assert head.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    assert "default-src 'none'" in http.request("/").headers["Content-Security-Policy"]
    for method in ("POST", "PUT", "DELETE"):
        refusal = http.request("/metrics", method)
        assert (refusal.status, refusal.headers["Allow"]) == (405, "GET, HEAD")
    assert http.request("/nothing").status == 404


def test_clients_that_speak_no_http_do_not_stop_it(server, http):
    with contextlib.ExitStack() as stack:
        for request in (b"", b"GET /metr", b"*1\r\n$4\r\nPING\r\n", b"GET /" + b"x" * 50_000):
            client = socket.create_connection(("127.0.0.1", http.port), DEADLINE)
            stack.enter_context(client).sendall(request)
        assert http.health() == (200, "ok\n")
        server.stop()


def test_the_port_is_off_unless_asked_for_and_then_on_loopback(larder, server, http):
    assert larder.connect()("CONFIG", "GET", "metrics-port") == [b"metrics-port", b"0"]
    assert "http://" not in larder.log()
    wait_until(lambda: f"http://127.0.0.1:{http.port}/" in server.log(), "the log's line")


@pytest.mark.parametrize("bind, message", [
    ("127.0.0.1", "metrics-port: cannot listen on 127.0.0.1:{port}: Address already in use"),
    ("127.0.0.1 ::1", "metrics-bind must be one address")])
def test_a_port_that_cannot_be_had_stops_the_start_before_the_directory(server, http, tmp_path,
                                                                        bind, message):
    with contextlib.closing(Larder(tmp_path / "2", *http.options, "--metrics-bind", bind)) as other:
        other.launch()
        assert other.wait() == 1
        assert message.format(port=http.port) in other.log()
        assert not list(other.dir.iterdir())


def test_healthz_fails_while_writes_do(server, http):
    client = server.connect()
    client("SET", "k", random.Random(1).randbytes(100_000))
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (50_000, -1))
    assert client("SET", "lost", 1).code == "MISCONF"
    assert http.health() == (503, "Writes are failing. The server's log says why.\n")
    assert http.scrape()["larder_writes_failing"] == 1
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (-1, -1))
    wait_until(lambda: http.health() == (200, "ok\n"), "health to return")


def test_healthz_fails_while_a_replica_has_no_link(start_larder, server, http):
    primary = start_larder()
    follow(server, primary)
    primary.connect()("SET", "k", 1)
    in_step(primary, server)
    metrics = http.scrape()
    assert (metrics["larder_primary_link_up"], metrics["larder_replication_lag_bytes"]) == (1, 0)
    assert http.health() == (200, "ok\n")
    primary.kill()
    wait_until(lambda: http.health()[0] == 503, "the link to break")
    assert "link to its primary is down" in http.health()[1]
    assert http.scrape()["larder_primary_link_up"] == 0
