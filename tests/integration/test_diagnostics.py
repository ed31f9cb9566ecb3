"""MONITOR, SLOWLOG and LATENCY."""

import re

import pytest

from harness import wait_until

SLOW = ("EVAL", "for i = 1, 3000000 do end", 0)


def monitored(server, commands):
    """The lines that MONITOR shows for the commands, without times and ports."""
    monitor, client = server.connect(), server.connect()
    assert monitor("MONITOR") == "OK"
    # From 7.2 on, Redis does not answer a failed AUTH in a pipeline.
    for command in [*commands, ("ECHO", "the end")]:
        client(*command)
    lines = []
    while "the end" not in (line := monitor.read()):
        lines.append(re.fullmatch(r"\d+\.\d{6} (.*)", re.sub(r":\d+\]", "]", line))[1])
    return lines


def test_monitor_shows_what_redis_shows(larder, redis):
    commands = [
        ("SET", "k", b'a "b"\r\n\xff'), ("SELECT", 3), ("CONFIG", "GET", "port"), ("NOSUCH",),
        ("MULTI",), ("INCR", "n"), ("CLIENT", "ID"), ("EXEC",), ("AUTH", "user", "secret"),
        ("HELLO", 2, "AUTH", "default", "secret"), ("BLPOP", "queue", 0.01),
        ("EVAL", "redis.call('SET', KEYS[1], 1)", 1, "k")]
    assert monitored(larder, commands) == monitored(redis, commands)


def test_reset_ends_monitoring(larder, client):
    monitor = larder.connect()
    assert monitor.pipeline([("MONITOR",), ("RESET",)]) == ["OK", "RESET"]
    client("SET", "k", 1)
    assert monitor("PING") == "PONG"


def test_a_script_cannot_gather_monitor_lines_beyond_the_limit(larder, client):
    client("CONFIG", "SET", "client-output-buffer-limit", "pubsub 50kb 0 0")
    monitor = larder.connect()
    monitor("MONITOR")
    assert client("EVAL", "for i = 1, 5000 do redis.call('PING') end return 1", 0) == 1
    assert monitor.read_until_closed() == b""


def test_a_monitors_limit_applies_to_the_quoted_line(larder, client):
    client("CONFIG", "SET", "client-output-buffer-limit", "pubsub 50kb 0 0")
    monitor = larder.connect()
    monitor("MONITOR")
    client("SET", "k", b"\xff" * 12000)
    assert monitor.read().endswith('] "SET" "k" "' + "\\xff" * 12000 + '"')
    client("SET", "k", b"\xff" * 13000)
    assert monitor.read_until_closed() == b""


def test_slowlog_keeps_what_redis_keeps(pair):
    commands = [
        ("CLIENT", "SETNAME", "me"), ("CONFIG", "SET", "slowlog-log-slower-than", 0),
        ("SLOWLOG", "RESET"), ("DEL", *range(31)), ("DEL", *range(32)), ("ECHO", "x" * 128),
        ("ECHO", "x" * 129), ("AUTH", "user", "secret"), ("CONFIG", "SET", "requirepass", ""),
        ("MULTI",), ("INCR", "n"), ("EXEC",), ("SLOWLOG", "LEN"), ("SLOWLOG", "GET", -2),
        ("SLOWLOG", "GET", 1, 2)]
    for command in commands:
        pair(*command)

    def without_times_and_ports(items):
        return [[item[0], item[3], item[5]] for item in items]
    pair("SLOWLOG", "GET", -1, normaliser=without_times_and_ports)
    pair("SLOWLOG", "GET", normaliser=without_times_and_ports)
    pair.script("""
        CONFIG SET slowlog-max-len 3
        SLOWLOG LEN
        CONFIG SET slowlog-log-slower-than -1
        SLOWLOG RESET
        SLOWLOG LEN
    """)


def test_slowlog_has_a_blocking_command_only_once_it_is_served(larder, client):
    client("CONFIG", "SET", "slowlog-log-slower-than", 0)
    waiter = larder.connect()
    waiter.send("BLPOP", "queue", 0)
    wait_until(lambda: client.info("clients")["blocked_clients"] == "1")

    def logged():
        return [item[3][0] for item in client("SLOWLOG", "GET", -1)].count(b"BLPOP")
    assert logged() == 0
    client("LPUSH", "queue", "x")
    waiter.read()
    assert logged() == 1


def test_latency_records_spikes_only_while_it_is_on(client):
    client(*SLOW)
    assert client("LATENCY", "LATEST") == []
    assert b"monitoring is off" in client("LATENCY", "DOCTOR")
    client.pipeline([("CONFIG", "SET", "latency-monitor-threshold", 1), SLOW])
    client("CONFIG", "SET", "latency-monitor-threshold", 10**9)
    latest = {event: figures for event, *figures in client("LATENCY", "LATEST")}
    when, millis, worst = latest[b"command"]
    assert 1 <= millis <= worst
    assert client("LATENCY", "HISTORY", "command")[-1] == [when, millis]
    assert client("LATENCY", "GRAPH", "command").startswith(b"command - high %d ms" % worst)
    assert b"%d ms at worst" % worst in client("LATENCY", "DOCTOR")
    assert client("LATENCY", "RESET", "command", "nothing") == 1
    assert client("LATENCY", "HISTORY", "command") == []
    assert client("LATENCY", "GRAPH", "command").code == "ERR"


@pytest.mark.concurrent
def test_histograms_count_the_calls_of_every_loop(start_larder):
    server = start_larder("--threads", 3)
    clients = [server.connect(3) for _ in range(3)]
    for client in clients:
        client.pipeline([("ECHO", "x")] * 10 + [("CLIENT", "ID")])
    histograms = client("LATENCY", "HISTOGRAM", "ECHO", "client", "nosuch", "get")
    assert {name: each[b"calls"] for name, each in histograms.items()} == {
        b"echo": 30, b"client|id": 3}
    assert list(histograms[b"echo"][b"histogram_usec"].values())[-1] == 30
    assert re.fullmatch(r"p50=[\d.]+,p99=[\d.]+,p99\.9=[\d.]+",
                        client.info("latencystats")["latency_percentiles_usec_echo"])
    client.pipeline([("CONFIG", "SET", "latency-tracking", "no"), ("CONFIG", "RESETSTAT")])
    assert client("LATENCY", "HISTOGRAM") == {}
