"""larder-bench and tools/compare, with Redis as the witness of what they send."""

import json
import re
import shlex
import shutil
import socket
import statistics
import subprocess

import pytest

from harness import BUILD, DEADLINE, ROOT

KEYS = 40


def run(*command):
    return subprocess.run([str(word) for word in command], capture_output=True, text=True,
                          timeout=5 * DEADLINE)


def bench(port, *flags):
    return run(BUILD / "larder-bench", "--port", port, "--keys", KEYS, "--connections", 3, *flags)


def report(server, *flags):
    result = bench(server.port, "--json", *flags)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def calls(client):
    """How often each command ran since CONFIG RESETSTAT."""
    text = client("INFO", "commandstats").decode()
    return {name: int(count) for name, count in re.findall(r"cmdstat_(\w+):calls=(\d+)", text)}


def compare(folder, *arguments):
    return run(ROOT / "tools/compare", *arguments, "--quick", "--subject", "redis",
               "--build", BUILD, "--dir", folder)


def test_each_workload_sends_its_command_and_finds_the_loaded_data(redis):
    client = redis.connect()
    for name in ("get set hget hgetall hset hincrby lpush lpop lrange sadd sismember zadd zscore "
                 "zrange xadd").split():
        client("FLUSHALL")
        assert report(redis, "--workload", name, "--load-only")["requests"] == KEYS
        client("CONFIG", "RESETSTAT")
        result = report(redis, "--workload", name.upper(), "--requests", 101, "--pipeline", 7)
        assert calls(client) == {name: 101}
        assert (result["requests"], result["misses"], client("DBSIZE")) == (101, 0, KEYS), name
        assert 0 < result["p50_us"] <= result["p99_us"] <= result["p999_us"] <= result["max_us"]


@pytest.mark.parametrize("workload, share", [("ycsb-a", 0.5), ("ycsb-b", 0.05)])
def test_ycsb_mixes_reads_and_updates(redis, workload, share):
    report(redis, "--workload", workload, "--load", "--requests", 20_000, "--pipeline", 50)
    counts = calls(redis.connect())
    updates = counts["hset"] - KEYS
    assert updates + counts["hgetall"] == 20_000
    assert updates / 20_000 == pytest.approx(share, abs=0.015)


def test_a_loaded_hash_has_ten_fields_of_hex_text(redis):
    report(redis, "--workload", "hget", "--load-only")
    values = redis.connect()("HVALS", "hash:7")
    assert len(set(values)) == 10
    assert all(re.fullmatch(rb"[0-9a-f]{32}", value) for value in values)


def test_lpop_stops_when_the_lists_are_empty(redis):
    result = report(redis, "--workload", "lpop", "--load", "--seconds", 1000)
    assert (result["requests"], result["misses"]) == (10 * KEYS, 0)
    assert redis.connect()("DBSIZE") == 0


def test_a_timed_run_counts_every_request_and_miss(redis):
    result = report(redis, "--seconds", 0.1)
    assert result["seconds"] >= 0.1
    assert result["requests"] == result["misses"] == calls(redis.connect()).get("get", 0)


def test_a_seed_repeats_its_requests(redis):
    for key, seed in [("a", 5), ("b", 5), ("c", 6)]:
        report(redis, "--command", f"SADD {key} {{key}}:{{number}}:{{value}}", "--seed", seed,
               "--requests", 20)
    client = redis.connect()
    assert [client("SINTERCARD", 2, "a", other) for other in "bc"] == [20, 0]


def test_anykey_is_drawn_for_each_argument(redis):
    report(redis, "--command", "SADD s {key} {anykey} {anykey}", "--distribution", "sweep",
           "--requests", 5)
    assert redis.connect()("SCARD", "s") == 15


def test_a_report_counts_the_strings_and_has_every_latency(redis):
    redis.connect()("MSET", "k7", "", "k8", "x")
    result = report(redis, "--command", "MGET k{sequence+7} k8 absent", "--requests", 3)
    assert result["strings"] == 5
    assert sum(count for _, count in result["latencies_ns"]) == 3
    assert result["latencies_ns"][-1][0] / 1000 == pytest.approx(result["max_us"], abs=0.1)


def test_a_run_ends_when_every_subscriber_has_every_message(redis):
    flags = ["--subscribers", 4, "--channel", "c", "--requests", 300, "--pipeline", 50]
    result = report(redis, "--command", "PUBLISH c {value}", "--value-size", 5000, *flags)
    assert result["messages"] == 1200
    lost = bench(redis.port, "--command", "PUBLISH other x", "--timeout", 0.2, *flags)
    assert "no reply in 0.2 s" in lost.stderr


def test_the_disk_is_read_without_a_server(tmp_path):
    (tmp_path / "store").mkdir()
    assert "there are no table files" in bench(1, "--disk", tmp_path).stderr
    (tmp_path / "store/000001.sst").write_bytes(bytes(10_000))
    result = bench(1, "--disk", tmp_path, "--requests", 50, "--json")
    assert json.loads(result.stdout)["requests"] == 50


def test_a_request_may_be_several_commands_and_larger_than_a_socket_buffer(redis):
    result = report(redis, "--command", "SET k{sequence} {value} ; GET k{sequence}",
                    "--value-size", 8_000_000, "--requests", 2, "--first-sequence", 9)
    assert result["requests"] == 2
    assert redis.connect()("STRLEN", "k10") == 8_000_000


def test_error_replies_fail_the_run(redis):
    result = bench(redis.port, "--command", "GET", "--requests", 5)
    assert result.returncode == 1
    assert "5 errors" in result.stdout
    assert "wrong number of arguments" in result.stderr


@pytest.mark.parametrize("flags, cause", [
    (["--command", "QUIT"], "closed the connection|reset by peer|Broken pipe"),
    (["--command", "BLPOP k 0", "--timeout", 0.05], "no reply in 0.05 s"),
    (["--command", "GET {kye}"], "unknown placeholder '{kye}'"),
    (["--command", ""], "--command"),
    (["--workload", "nothing"], "--workload"),
    (["--pipeline", 0], "--pipeline"),
    (["--requests", -1], "--requests"),
])
def test_a_failure_names_its_cause(redis, flags, cause):
    result = bench(redis.port, *flags)
    assert result.returncode > 0
    assert re.search(cause, result.stderr)


def test_a_refused_connection_names_the_address():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        port = unused.getsockname()[1]
        assert f"cannot connect to 127.0.0.1:{port}" in bench(port).stderr


def test_the_version_is_the_projects():
    version = re.search(r"project\(larder VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[1]
    assert run(BUILD / "larder-bench", "--version").stdout == f"larder-bench {version}\n"


@pytest.mark.parametrize("table, workloads", [
    ("complexity", ["spop", "zrange", "rename"]),
    ("queues", ["stream"]),
    ("memory", ["one-zset", "one-stream", "one-string"]),
    ("reclaim", ["hgetall", "setbit"]),
])
def test_compare_measures_the_chosen_workloads_and_cleans_up(tmp_path, table, workloads):
    result = compare(tmp_path, table, "--json", "--workloads", ",".join(workloads))
    assert result.returncode == 0, result.stderr
    rows = json.loads(result.stdout)["rows"]
    assert {row["workload"].lower() for row in rows} == set(workloads)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("table, options, column, expected", [
    ("cold", [], "workload", "one connection: MGET of 100"),
    ("scale", ["--workloads", "once"], "keys", 30_000),
    ("pressure", ["--workloads", "scans,compact"], "beside", "compact"),
    ("ycsb", ["--workloads", "ycsb-a"], "place", "page cache"),
    ("loops", ["--workloads", "get"], "pipeline", 16),
])
def test_compare_measures_what_only_larder_has(tmp_path, table, options, column, expected):
    result = run(ROOT / "tools/compare", table, *options, "--quick", "--json", "--build", BUILD,
                 "--dir", tmp_path)
    if "is on no block device" in result.stderr:
        pytest.skip("the reads of this file system cannot be counted")
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["rows"][-1][column] == expected
    assert list(tmp_path.iterdir()) == []


def test_compare_measures_kvrocks_or_says_that_it_is_missing(tmp_path):
    result = run(ROOT / "tools/compare", "kvrocks", "--quick", "--json", "--build", BUILD,
                 "--dir", tmp_path)
    if shutil.which("kvrocks"):
        rows = {row["measure"]: row for row in json.loads(result.stdout)["rows"]}
        row = rows["cold HGET a second"]
        assert row["ratio"] == pytest.approx(row["larder"] / row["kvrocks"])
    else:
        assert (result.returncode, result.stderr) == (
            1, "compare: there is no kvrocks on the PATH\n")
    assert list(tmp_path.iterdir()) == []


def test_compare_prints_ratios_and_the_hardware_as_markdown(tmp_path):
    result = compare(tmp_path, "hot", "--workloads", "lpop")
    rows = [line.replace(",", "").split(" | ") for line in result.stdout.splitlines()
            if line.startswith("| LPOP")]
    assert [row[1] for row in rows] == ["1", "16"], result.stderr
    for _, _, ours, theirs, ratio, *_ in rows:
        assert float(ratio) == pytest.approx(float(ours) / float(theirs), rel=0.02, abs=0.01)
    assert "- Hardware: " in result.stdout


def larder_table(folder, *arguments):
    result = run(ROOT / "tools/compare", *arguments, "--quick", "--json", "--build", BUILD,
                 "--dir", folder)
    assert result.returncode == 0, result.stderr
    assert list(folder.iterdir()) == []
    return json.loads(result.stdout)


def test_compare_sums_up_the_applications(tmp_path):
    table = larder_table(tmp_path, "apps", "--workloads", "get-16k,fan-out", "--pipelines", 4)
    ratios = {f"{row['workload']}, pipeline {row['pipeline']}": row["ratio"]
              for row in table["rows"]}
    assert list(ratios) == ["get-16k, pipeline 1", "fan-out, pipeline 4"]
    worst = min(ratios, key=ratios.get)
    assert table["summary"]["worst row"] == f"{ratios[worst]:.2f}, {worst}"
    assert table["summary"]["geometric mean"] == f"{statistics.geometric_mean(ratios.values()):.2f}"


def test_compare_goes_on_until_the_dirty_records_have_been_written_twice(tmp_path):
    # Under so small a budget a round is soon due.
    [row] = larder_table(tmp_path, "apps", "--workloads", "counters", "--pipelines", 16,
                         "--maxmemory-mb", 32, "--write-backs", 2)["rows"]
    assert row["write_backs"] >= 2


@pytest.mark.parametrize("framework", ["bullmq", "sidekiq"])
def test_compare_rates_real_jobs_by_cpu_time(tmp_path, framework):
    [row] = larder_table(tmp_path, "apps", "--workloads", framework)["rows"]
    assert row["ratio"] == pytest.approx(row["redis_cpu_us"] / row["cpu_us"])


def test_every_data_command_has_a_case_that_both_servers_answer_alike(tmp_path):
    rows = larder_table(tmp_path, "commands", "--workloads", "small")["rows"]
    assert {"LPOP list", "XLEN stream"} <= {row["case"] for row in rows}


def test_compare_times_commands_after_deletes_and_beside_blocked_clients(tmp_path):
    rows = larder_table(tmp_path, "commands", "--workloads", "geo,deleted,blocked")["rows"]
    assert {row["group"] for row in rows} == {"geo"}
    assert all(row["deleted"] > 0 and row["redis_blocked"] > 0 for row in rows)


def test_compare_measures_delays(tmp_path):
    names = ["scripts-two-loops", "eval", "get", "spop"]
    rows = larder_table(tmp_path, "delays", "--workloads", ",".join(names))["rows"]
    assert [row["workload"] for row in rows] == names


def test_compare_kills_a_server_under_load_and_finds_its_last_write(tmp_path):
    [row] = larder_table(tmp_path, "restart", "--workloads", "list-queue")["rows"]
    assert row["start_seconds"] > 0


def test_compare_prepares_a_server_of_ones_own_unless_it_has_keys(redis, tmp_path):
    arguments = ["apps", "--workloads", "list-queue", "--port", redis.port]
    command = shlex.split(compare(tmp_path, *arguments).stdout)
    client = redis.connect()
    client("CONFIG", "RESETSTAT")
    assert run(*command, "--requests", 30).returncode == 0
    assert (calls(client), client("LLEN", "jobs")) == ({"lpush": 30, "rpop": 30}, 100)
    assert "has keys" in compare(tmp_path, *arguments).stderr


def test_compare_refuses_options_that_cannot_work(tmp_path):
    assert "only runs as a whole" in compare(tmp_path, "cold", "--workloads", "hget").stderr
    assert "--port: it takes" in compare(tmp_path, "hot", "--port", 1).stderr
    assert "--dir: there is no folder" in compare(tmp_path / "absent", "hot").stderr


def test_compare_lists_the_workloads_when_given_an_unknown_one(tmp_path):
    result = compare(tmp_path, "queues", "--workloads", "heap")
    assert result.returncode == 1
    assert "no workload 'heap': this table has list, zset, stream" in result.stderr
