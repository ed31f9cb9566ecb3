"""redis-cli and redis-benchmark."""

import re
import subprocess

import pytest

from harness import DEADLINE, encode
from harness.oracle import REDIS_IS_8

# For each type: the command that fills a key, and what --bigkeys counts.
TYPES = {
    "string": (lambda size: ["SET", "x" * size], "bytes"),
    "list": (lambda size: ["RPUSH", *range(size)], "items"),
    "set": (lambda size: ["SADD", *range(size)], "members"),
    "hash": (lambda size: ["HSET", *range(2 * size)], "fields"),
    "zset": (lambda size: ["ZADD", *range(2 * size)], "members"),
}


@pytest.fixture
def run(larder):
    """run(tool, argument...) asserts a success without complaint, and returns the output."""
    def run_tool(tool, *arguments, stdin=b""):
        result = subprocess.run([tool, "-p", str(larder.port), *arguments], input=stdin,
                                capture_output=True, timeout=DEADLINE)
        assert (result.returncode, result.stderr) == (0, b"")
        return result.stdout.decode()
    return run_tool


@pytest.fixture
def small_and_big_keys(client):
    for kind, (fill, _) in TYPES.items():
        for name, size in ("small", 2), ("big", 3000):
            command, *arguments = fill(size)
            client(command, f"{name}-{kind}", *arguments)


@pytest.fixture
def survey(run, client, small_and_big_keys, expected_errors):
    """survey("--bigkeys") gives the output, without the extra quotes of redis-cli 7."""
    def run_survey(option):
        output = run("redis-cli", option)
        # redis-cli 8 starts with READONLY, which only a cluster takes.
        assert client.info("stats")["total_error_replies"] == ("1" if REDIS_IS_8 else "0")
        expected_errors.add("ERR")
        return output.replace("'", "")
    return run_survey


def test_scan_lists_the_matching_keys(run, client):
    client.pipeline([("SET", f"{kind}:{i}", i) for kind in ("user", "cart") for i in range(500)])
    found = run("redis-cli", "--scan", "--pattern", "user:*").split()
    assert set(found) == {f"user:{i}" for i in range(500)}


def test_bigkeys_finds_the_longest_key_of_each_type(survey):
    output = survey("--bigkeys")
    assert "Sampled 10 keys" in output
    for kind, (_, unit) in TYPES.items():
        assert f'{kind} found "big-{kind}" has 3000 {unit}' in output


def test_memkeys_finds_the_largest_key_of_each_type(survey):
    sizes = dict(re.findall(r'found "(.*)" has (\d+) bytes', survey("--memkeys")))
    assert set(sizes) == {f"big-{kind}" for kind in TYPES}
    assert min(map(int, sizes.values())) >= 3000


def test_pipe_loads_every_command(run, client):
    commands = b"".join(encode("SET", f"key:{i}", i) for i in range(10000))
    assert "errors: 0, replies: 10000" in run("redis-cli", "--pipe", stdin=commands)
    assert (client("DBSIZE"), client("GET", "key:9999")) == (10000, b"9999")


def test_stat_shows_a_figure_in_every_column(larder, small_and_big_keys, start_program):
    stat = start_program("stdbuf", "-oL", "redis-cli", "-p", larder.port, "--stat", "-i", 0.01)
    stat.run_until(lambda: stat.output().count("\n") >= 4, "two rows")
    # Keys, memory, clients, blocked clients, requests and connections.
    assert re.fullmatch(r"10 +[\d.]+[KMG] +\d+ +0 +\d+ \(\+\d+\) +\d+ *",
                        stat.output().splitlines()[3])


def test_help_comes_from_the_server(run, client):
    assert "key field increment" in run("redis-cli", "help", "hincrby")
    assert "cmdstat_command|docs" in client.info("commandstats")


def test_the_default_benchmark_runs_without_an_error_or_a_warning(run):
    output = run("redis-benchmark", "-n", "500")
    assert not re.search("error|warning", output, re.IGNORECASE)
    runs = 21 if REDIS_IS_8 else 20
    assert output.count(" 500 requests completed") == output.count("====== ") == runs
