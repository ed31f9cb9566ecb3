"""Stock prometheus-redis-exporter, and promtool on Larder's own metrics and alert rules."""

import contextlib
import re
import subprocess

import pytest

from harness import ROOT, wait_until
from harness.http_port import HttpPort
from harness.replication import follow, in_step

PROGRAMS = ROOT / "build/unpacked/usr/bin"
RULES = ROOT / "packaging/prometheus/larder.rules.yml"
MANUAL = ROOT / "docs/monitoring.md"


def promtool(*arguments, text=None):
    result = subprocess.run([PROGRAMS / "promtool", *arguments], input=text, text=True,
                            capture_output=True)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture
def export(start_program, http):
    """export(server, flag...) gives the series of one scrape, which must have had no error."""
    def scrape(server, *flags):
        exporter = start_program(PROGRAMS / "prometheus-redis-exporter",
                                 f"-redis.addr=127.0.0.1:{server.port}",
                                 f"-web.listen-address=127.0.0.1:{http.port}", *flags)
        exporter.run_until(http.is_open, "the exporter's port")
        series = http.scrape()
        assert (series["redis_up"], series['redis_exporter_last_scrape_error{err=""}']) == (1, 0)
        assert "level=error" not in exporter.output()
        return series
    return scrape


def test_the_exporter_reads_info_keys_and_streams(larder, client, export, expected_errors):
    # It tries PFCOUNT on each string.
    expected_errors.add("WRONGTYPE")
    client.pipeline([("CONFIG", "SET", "slowlog-log-slower-than", 0), ("SET", "k:string", 42),
                     ("HSET", "k:hash", "a", 1, "b", 2), ("RPUSH", "k:list", 1, 2, 3),
                     ("SADD", "k:set", 1), ("ZADD", "k:zset", 1, "m"),
                     ("XADD", "events", "1-1", "f", 1), ("XADD", "events", "2-1", "f", 2),
                     ("XGROUP", "CREATE", "events", "g", 0),
                     ("XREADGROUP", "GROUP", "g", "c", "COUNT", 1, "STREAMS", "events", ">")])
    series = export(larder, "-check-keys=db0=k:*", "-check-streams=db0=ev*", "-count-keys=db0=k:*",
                    "-check-key-groups=^(k):", "-export-client-list", "-include-config-metrics",
                    "-include-system-metrics")
    expected = {'db_keys{db="db0"}': 6, 'commands_total{cmd="xadd"}': 2,
                'key_value{db="db0",key="k:string"}': 42, 'key_size{db="db0",key="k:hash"}': 2,
                'key_size{db="db0",key="k:list"}': 3, 'keys_count{db="db0",key="k:*"}': 5,
                'key_group_count{db="db0",key_group="k"}': 5,
                'stream_length{db="db0",stream="events"}': 2,
                'stream_group_messages_pending{db="db0",group="g",stream="events"}': 1}
    assert {name: series.get(f"redis_{name}") for name in expected} == expected
    assert series["redis_memory_used_bytes"] > 0 and series["redis_slowlog_length"] > 0


def test_the_exporter_needs_only_the_documented_rights(start_larder, export):
    server = start_larder("--requirepass", "admin")
    client = server.connect()
    client("AUTH", "admin")
    command = re.search("^ACL SETUSER exporter .*", MANUAL.read_text(), re.M)[0]
    assert client(*command.split()) == "OK"
    export(server, "-redis.user=exporter", "-redis.password=change-me")
    assert client("ACL", "LOG") == []


def test_the_exporter_reads_a_replica_that_has_a_password(larder, start_larder, export):
    replica = start_larder()
    follow(replica, larder)
    replica.connect()("CONFIG", "SET", "requirepass", "word")
    series = export(replica, "-redis.password=word")
    labels = f'master_host="127.0.0.1",master_port="{larder.port}"'
    assert series[f"redis_master_link_up{{{labels}}}"] == 1


def test_promtool_accepts_the_metrics_which_have_all_that_rules_and_docs_name(start_larder, http):
    with contextlib.closing(HttpPort()) as replica_http:
        primary, replica = start_larder(*http.options), start_larder(*replica_http.options)
        follow(replica, primary)
        primary.connect()("SET", "k", 1)
        in_step(primary, replica)
        lag = f'larder_replica_lag_bytes{{replica="127.0.0.1:{replica.port}"}}'
        wait_until(lambda: http.scrape().get(lag) == 0, "the replica's acknowledgement")
        texts = [port.request("/metrics").text for port in (http, replica_http)]
    for text in texts:
        promtool("check", "metrics", text=text)
    served = set(re.findall(r"^(?:# TYPE )?(larder_\w+)", "".join(texts), re.M))
    named = set(re.findall(r"\blarder_\w+", RULES.read_text() + MANUAL.read_text()))
    assert named and not named - served


def test_promtool_accepts_the_rules_and_they_fire_when_they_should():
    promtool("check", "rules", RULES)
    promtool("test", "rules", ROOT / "tests/integration/ecosystem/apps/alerts.yml")
