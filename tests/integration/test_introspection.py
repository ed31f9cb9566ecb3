"""INFO, CONFIG, COMMAND, MEMORY and TIME."""

import re
import time

from harness import ROOT, Error


def test_reports_on_all_databases_wait_for_memory_on_a_worker(start_larder):
    client = start_larder("--databases", 65536).connect()
    client.pipeline([("SELECT", 65535), ("SET", "k", 1)])
    for request, wanted in ((("INFO", "keyspace"), b"db65535:keys=1,"),
                            (("MEMORY", "STATS"), b"keys.count")):
        before = client.info("storage")["worker_requests"]
        assert wanted in client(*request)
        assert int(client.info("storage")["worker_requests"]) == int(before) + 1


def test_info_counts_what_happened(pair):
    pair.script("""
        CONFIG RESETSTAT
        SET a 1
        SET b 2 EX 1000
        GET a
        GET missing
        GET
        INCRBY a x
    """)
    ours, theirs = pair.larder.info("all"), pair.redis.info("all")
    for field in ("keyspace_hits", "keyspace_misses", "total_error_replies", "errorstat_ERR",
                  "total_commands_processed", "connected_clients", "role", "maxmemory_policy"):
        assert ours[field] == theirs[field], field
    assert ours["cmdstat_get"].startswith("calls=2,")
    assert ours["cmdstat_get"].endswith("rejected_calls=1,failed_calls=0")
    assert ours["cmdstat_incrby"].endswith("rejected_calls=0,failed_calls=1")
    counts, _, ttl = ours["db0"].removesuffix(",subexpiry=0").rpartition(",avg_ttl=")
    assert counts == "keys=2,expires=1" and 900000 < int(ttl) <= 1000000


def test_info_gives_only_the_sections_asked_for(client):
    def titles(*sections):
        return [line for line in client("INFO", *sections).split(b"\r\n") if line[:1] == b"#"]
    assert titles("CPU", "server", "cpu") == [b"# Server", b"# CPU"]
    assert b"# Commandstats" in titles("all") and b"# Commandstats" not in titles()
    assert titles("nosuch") == []


def test_config_set_takes_effect_and_rewrite_keeps_it(start_larder, tmp_path):
    (tmp_path / "larder.conf").write_text("# mine\nmaxmemory 100mb\n")
    server = start_larder(tmp_path / "larder.conf")
    client = server.connect()
    assert client("CONFIG", "SET", "maxmemory", "64mb", "requirepass", 'a "b"') == "OK"
    assert isinstance(client("CONFIG", "SET", "maxmemory", "80mb", "timeout", "x"), Error)
    assert client("CONFIG", "REWRITE") == "OK"
    server.restart()
    client = server.connect()
    assert client("PING").code == "NOAUTH"
    assert client("AUTH", 'a "b"') == "OK"
    assert client("CONFIG", "GET", "maxmemory") == [b"maxmemory", b"67108864"]


def test_lowering_maxmemory_shrinks_the_hot_cache(client):
    client.pipeline(("SET", i, "v" * 1000) for i in range(10000))
    assert int(client.info("memory")["mem_hot_cache"]) > 10 << 20
    client("CONFIG", "SET", "maxmemory", "32mb")
    assert int(client.info("memory")["mem_hot_cache"]) < 4 << 20
    assert client("GET", 0) == b"v" * 1000


def flatten(descriptions):
    for description in descriptions:
        yield description[0].decode(), description
        yield from flatten(description[9])


def test_every_command_has_redis_arity_key_positions_and_categories(pair):
    theirs = dict(flatten(pair.redis("COMMAND")))
    # Redis 7.4 has changed these, but for MIGRATE, whose keys here have no fixed position.
    changed = {"zrank", "zrevrank", "command|getkeys", "command|getkeysandflags", "wait", "migrate"}
    differing = {
        name: (ours[1:7], theirs[name][1:7]) for name, ours in flatten(pair.larder("COMMAND"))
        if name in theirs and name not in changed
        and any(ours[i] != theirs[name][i] for i in (1, 3, 4, 5, 6))}
    assert differing == {}


def test_getkeys_finds_the_keys(pair):
    pair.script("""
        COMMAND GETKEYS MSET a 1 b 2
        COMMAND GETKEYS ZUNIONSTORE out 2 a b WEIGHTS 1 2
        COMMAND GETKEYS EVAL script 1 a b
        COMMAND GETKEYS XREAD COUNT 1 STREAMS a b 0 0
        COMMAND GETKEYS SORT a BY w STORE out
        COMMAND GETKEYSANDFLAGS LMOVE a b LEFT RIGHT
        COMMAND GETKEYS PING a
        COMMAND GETKEYS NOSUCH a
        COMMAND INFO nosuch
    """)


def test_docs_describe_the_arguments(larder):
    docs = larder.connect(protocol=3)("COMMAND", "DOCS", "hset")[b"hset"]
    key, pairs = docs[b"arguments"]
    assert docs[b"group"] == b"hash" and key[b"type"] == b"key"
    assert list(pairs[b"flags"]) == ["multiple"]
    assert [part[b"name"] for part in pairs[b"arguments"]] == [b"field", b"value"]


def test_memory_stats_count_the_keys_of_every_database(larder):
    client = larder.connect(protocol=3)
    client.pipeline([("SET", "a", 1), ("SELECT", 1), ("SET", "a", 1)])
    stats = client("MEMORY", "STATS")
    assert stats[b"keys.count"] == 2
    assert stats[b"peak.allocated"] >= stats[b"total.allocated"] > stats[b"hot-cache.bytes"] > 0


def test_time_is_the_clock(client):
    before = time.time()
    seconds, micros = client("TIME")
    assert before - 0.001 <= int(seconds) + int(micros) / 1e6 <= time.time() + 0.001


def test_the_reference_lists_every_command_of_redis(redis):
    page = (ROOT / "docs" / "commands.md").read_text()
    listed = set(re.findall(r"`([A-Z_-]+)[ `]", page))
    client = redis.connect()
    # Redis 8 comes with this module.
    foreign = client("COMMAND", "LIST", "FILTERBY", "MODULE", "vectorset")
    names = {name.decode().upper().split("|")[0] for name in client("COMMAND", "LIST")
             if name not in foreign}
    assert names - listed == set()


def test_command_count_agrees_with_command(client):
    assert client("COMMAND", "COUNT") == len(client("COMMAND"))


def test_memory_reports_in_words(client):
    assert client("MEMORY", "PURGE") == "OK"
    assert b"within its budget" in client("MEMORY", "DOCTOR")
    assert b"jemalloc statistics" in client("MEMORY", "MALLOC-STATS")


def test_object_encoding_follows_the_limits_that_are_set(pair):
    pair.script("""
        CONFIG SET zset-max-listpack-entries 2 zset-max-listpack-value 3 set-max-intset-entries 2
        CONFIG SET hash-max-listpack-entries 1
        ZADD z 1 a 2 b
        OBJECT ENCODING z
        ZADD z 3 c
        OBJECT ENCODING z
        ZADD long 1 abcd
        OBJECT ENCODING long
        SADD s 1 2
        OBJECT ENCODING s
        SADD s 3
        OBJECT ENCODING s
        HSET h a 1 b 2
        OBJECT ENCODING h
        OBJECT REFCOUNT h
        OBJECT FREQ h
    """)
