"""What clients see of a primary and its replicas."""

import threading

import pytest

from harness import NULL_ARRAY, Pair, Push, wait_until
from harness.following import LIBRARY, WriteLoad, wait_for_link
from harness.oracle import INFO_FIELDS_SINCE_8
from harness.replication import export, follow, in_step, syncs


@pytest.fixture
def primary(start_verified_larder):
    return start_verified_larder()


@pytest.fixture
def replica(start_verified_larder, primary):
    server = start_verified_larder("--maxmemory", "64mb", "--threads", 2)
    follow(server, primary)
    return server


@pytest.fixture
def writer(primary):
    return primary.connect()


@pytest.fixture
def reader(replica):
    return replica.connect()


def replicated(writer, *commands):
    assert writer.pipeline([*commands, ("WAIT", 1, 0)])[-1] == 1


@pytest.mark.concurrent
def test_a_chain_of_replicas_joins_under_load_and_ends_the_same(start_verified_larder, primary):
    first, second = start_verified_larder(), start_verified_larder()
    assert first.connect()("SET", "replaced", 1) == "OK"
    with WriteLoad(primary, seed=1) as load:
        follow(first, primary)
        load.go_on()
        follow(second, first)
        load.go_on()
    in_step(primary, first, second)
    Pair(second, primary).compare_keyspace()
    for server in primary, first, second:
        server.stop()
    assert export(primary) == export(first) == export(second)


def test_a_replica_answers_as_one_of_redis_does(primary, replica, start_redis):
    redis = start_redis("--repl-diskless-sync-delay", 0)
    redis_replica = start_redis()
    follow(redis_replica, redis)
    for server in primary, redis:
        replicated(server.connect(), ("SET", "k", 1), ("PFADD", "p", "a"))
    Pair(replica, redis_replica).script("""
        GET k
        SET k 2
        PFCOUNT p
        EVAL "return redis.call('GET', 'k')" 0
        EVAL "return redis.pcall('DEL', 'k')" 0
        FLUSHALL
        MULTI
        INCR k
        EXEC
        WAIT 0 0
        FAILOVER
        PUBLISH channel message
    """)
    Pair(primary, redis).script("""
        FAILOVER ABORT
        FAILOVER TO 127.0.0.1 1
        FAILOVER TIMEOUT 0
        FAILOVER FORCE
        FAILOVER SOON
        WAIT 2 10
    """)
    for ours, theirs in (primary, redis), (replica, redis_replica):
        fields = [server.connect().info("replication").keys() for server in (ours, theirs)]
        assert fields[0] >= fields[1] - INFO_FIELDS_SINCE_8


def test_info_role_and_the_client_list_name_the_other_side(primary, replica, writer, reader):
    replicated(writer, ("SET", "k", 1))
    offset = int(writer.info("replication")["master_repl_offset"])
    assert writer.info("replication")["slave0"].startswith(
        f"ip=127.0.0.1,port={replica.port},state=online,offset={offset},lag=")
    assert writer("ROLE") == [b"master", offset,
                              [[b"127.0.0.1", b"%d" % replica.port, b"%d" % offset]]]
    assert reader("ROLE") == [b"slave", b"127.0.0.1", primary.port, b"connected", offset]
    assert b" flags=S " in writer("CLIENT", "LIST", "TYPE", "replica")
    assert b" flags=M " in reader("CLIENT", "LIST", "TYPE", "master")

    reader("CONFIG", "SET", "replica-announce-ip", "db.example", "replica-announce-port", 1234,
           "replica-priority", 7)
    assert reader.info("replication")["slave_priority"] == "7"
    assert reader("CLIENT", "KILL", "TYPE", "master") == 1
    wait_until(lambda: "ip=db.example,port=1234," in writer.info("replication").get("slave0", ""))
    assert writer("REPLCONF", "ip-address", "a,port=1\r\nrole:slave").code == "ERR"


@pytest.mark.concurrent
def test_a_replica_never_shows_half_a_transaction(writer, reader):
    fields = [word for n in range(300) for word in (f"field{n}", "x" * 50)]
    replicated(writer, ("HSET", "h", *fields, "n", 0), ("MSET", "a", 0, "b", 0))
    transfer = [("MULTI",), ("INCR", "a"), ("HINCRBY", "h", "n", 1), ("DECR", "b"), ("EXEC",)]
    thread = threading.Thread(target=lambda: [writer.pipeline(transfer * 3) for _ in range(300)])
    thread.start()
    look = [("MULTI",), ("MGET", "a", "b"), ("HGET", "h", "n"), ("EXEC",)]
    a = 0
    while a < 900:
        (a, b), n = reader.pipeline(look)[-1]
        a = int(a)
        assert a == -int(b) == int(n)
    thread.join()


def test_cached_values_follow_the_primary(writer, reader):
    replicated(writer, ("SET", "k", "old"))
    assert reader("MGET", "k", "absent") == [b"old", None]
    replicated(writer, ("MSET", "k", "new", "absent", "here"))
    assert reader("MGET", "k", "absent") == [b"new", b"here"]
    replicated(writer, ("SWAPDB", 0, 1))
    assert reader.pipeline([("DBSIZE",), ("SELECT", 1), ("GET", "k")]) == [0, "OK", b"new"]
    replicated(writer, ("FLUSHALL",))
    assert reader.pipeline([("DBSIZE",), ("GET", "k")]) == [0, None]


def test_what_has_expired_is_hidden_until_a_primary_deletes_it(primary, writer, reader):
    replicated(writer, ("SET", "k", 1, "PX", 100000), ("HSET", "h", "f", 1, "g", 2))
    replicated(writer, ("PEXPIRE", "k", 1500), ("HPEXPIRE", "h", 1500, "FIELDS", 1, "f"))
    primary.kill()
    wait_until(lambda: reader.pipeline([("GET", "k"), ("HKEYS", "h")]) == [None, [b"g"]])
    assert reader.info("stats")["expired_keys"] == "0"
    assert reader("REPLICAOF", "NO", "ONE") == "OK"
    wait_until(lambda: reader("DBSIZE") == 1, "the promoted server to sweep")


def test_clients_of_a_replica_hear_of_the_primarys_writes(replica, writer, reader):
    listener, tracker, blocked = replica.connect(), replica.connect(protocol=3), replica.connect()
    reader("CONFIG", "SET", "notify-keyspace-events", "E$x")
    listener.pipeline([("PSUBSCRIBE", "*"), ("SSUBSCRIBE", "shard")])
    tracker.pipeline([("CLIENT", "TRACKING", "ON"), ("GET", "k")])
    reader("WATCH", "k")
    blocked.send("XREAD", "BLOCK", 0, "STREAMS", "s", "0")

    writer.pipeline([("SET", "k", 1), ("LPUSH", "unwanted", 1), ("PUBLISH", "news", "after"),
                     ("XADD", "s", "1-1", "f", "v"), ("SPUBLISH", "shard", "too"),
                     ("SET", "brief", 1, "PX", 1)])
    heard = [listener.read()[-2:] for _ in range(5)]
    assert heard[0] == [b"__keyevent@0__:set", b"k"]
    assert sorted(heard[1:]) == [[b"__keyevent@0__:expired", b"brief"],
                                 [b"__keyevent@0__:set", b"brief"],
                                 [b"news", b"after"], [b"shard", b"too"]]
    assert tracker.read() == Push([b"invalidate", [b"k"]])
    assert blocked.read() == [[b"s", [[b"1-1", [b"f", b"v"]]]]]
    assert reader.pipeline([("MULTI",), ("EXEC",)])[-1] == NULL_ARRAY


def test_functions_reach_a_replica(writer, reader):
    replicated(writer, ("FUNCTION", "LOAD", LIBRARY), ("FCALL", "bump", 1, "n"))
    assert reader("FCALL", "peek", 1, "n") == b"1"
    assert reader("FCALL", "bump", 1, "n").code == "READONLY"
    replicated(writer, ("FUNCTION", "DELETE", "counting"))
    assert reader("FUNCTION", "LIST") == []


def test_a_read_with_scratch_space_leaves_a_replica_in_step(primary, replica, writer, reader):
    members = [b"%05d" % n + bytes(1000) for n in range(3000)]
    replicated(writer, ("SADD", "s", *members))
    assert reader("ZUNION", 2, "s", "s") == members
    assert reader("SORT_RO", "s", "ALPHA") == members
    replicated(writer, ("SUNIONSTORE", "copy", "s"), ("DEL", "s"))
    in_step(primary, replica)
    assert reader("SCARD", "copy") == len(members)


def test_wait_counts_only_replicas_that_have_the_write(replica, writer):
    replicated(writer, ("SET", "k", 1))
    assert writer("WAITAOF", 1, 1, 0) == [1, 1]
    replica.freeze()
    assert writer.pipeline([("SET", "k", 2), ("WAIT", 1, 50), ("WAITAOF", 0, 1, 50)]) == [
        "OK", 0, [1, 0]]
    writer.send("WAIT", 1, 0)
    replica.thaw()
    assert writer.read() == 1
    replica.kill()
    replica.options += ["--replicaof", "no", "one"]
    assert replica.start().connect()("GET", "k") == b"2"


def test_writes_need_enough_good_replicas(replica, writer):
    writer("CONFIG", "SET", "min-replicas-to-write", 1, "min-replicas-max-lag", 1)
    wait_until(lambda: writer("SET", "k", 1) == "OK")
    replica.freeze()
    wait_until(lambda: writer.info("replication")["min_slaves_good_slaves"] == "0")
    assert writer("SET", "k", 2).code == "NOREPLICAS"
    assert writer("EVAL", "return redis.call('DEL', 'k')", 0).code == "NOREPLICAS"
    assert writer("EVAL", "#!lua\nreturn 1", 0).code == "NOREPLICAS"
    assert writer("EVAL", "#!lua flags=no-writes\nreturn 1", 0) == 1
    assert writer("GET", "k") == b"1"
    replica.thaw()
    wait_until(lambda: writer("SET", "k", 3) == "OK")


def test_stale_data_can_be_refused(primary, reader):
    reader("CONFIG", "SET", "replica-serve-stale-data", "no")
    assert reader("GET", "k") is None
    primary.stop()
    wait_for_link(reader, master_link_status="down")
    assert reader("GET", "k").code == "MASTERDOWN"
    assert reader("EVAL", "#!lua flags=no-writes\nreturn 1", 0).code == "MASTERDOWN"
    assert reader("EVAL", "#!lua flags=no-writes,allow-stale\nreturn 1", 0) == 1


@pytest.mark.concurrent
def test_failover_changes_places_and_loses_nothing(start_verified_larder, primary, replica, writer):
    other = start_verified_larder()
    follow(other, primary)
    counter, counts = primary.connect(), []

    def count():
        while isinstance(reply := counter("INCR", "n"), int):
            counts.append(reply)
        assert reply.code == "READONLY"
    thread = threading.Thread(target=count)
    thread.start()
    wait_until(lambda: len(counts) > 100)
    assert writer("FAILOVER", "TO", "127.0.0.1", replica.port) == "OK"
    thread.join()
    wait_for_link(writer, master_link_status="up", master_failover_state="no-failover")
    assert replica.connect()("INCR", "n") == counts[-1] + 1
    in_step(replica, primary, other)
    assert syncs(replica) == (0, 1)


def test_a_failover_that_cannot_finish_leaves_the_primary_as_it_was(replica, writer):
    replica.freeze()
    writer("INCR", "n")
    assert writer.pipeline([("FAILOVER", "TIMEOUT", 50), ("INCR", "n")]) == ["OK", 2]
    assert writer("FAILOVER", "TO", "127.0.0.1", replica.port, "FORCE", "TIMEOUT", 1) == "OK"
    wait_for_link(writer, master_failover_state="failover-in-progress")
    assert writer("REPLICAOF", "NO", "ONE").code == "ERR"
    assert writer.pipeline([("FAILOVER", "ABORT"), ("INCR", "n")]) == ["OK", 3]
    assert writer("FAILOVER", "TO", "127.0.0.1", replica.port, "FORCE", "TIMEOUT", 1) == "OK"
    replica.kill()
    assert writer("INCR", "n") == 4


def test_a_stopping_primary_waits_for_its_replicas(primary, replica, writer, reader):
    replica.freeze()
    assert writer("SET", "k", bytes(30 << 20)) == "OK"
    primary.process.terminate()
    wait_until(lambda: "until the replicas have caught up" in primary.log())
    replica.thaw()
    assert primary.wait() == 0
    assert reader("STRLEN", "k") == 30 << 20


def test_an_endless_script_does_not_keep_a_primary_from_stopping(primary, replica, writer):
    writer("CONFIG", "SET", "shutdown-timeout", 1)
    before = writer.info("storage")["worker_requests"]
    primary.connect().send("EVAL", "while true do end", 0)
    wait_until(lambda: writer.info("storage")["worker_requests"] != before, "the script to start")
    primary.stop()


def test_a_replica_needs_the_password(start_larder):
    primary, client = start_larder("--requirepass", "sesame"), start_larder().connect()
    assert primary.connect()("PSYNC", "LARDER", "").code == "NOAUTH"
    client("REPLICAOF", "127.0.0.1", primary.port)
    wait_until(lambda: "set masterauth" in client.info("replication")["master_link_error"])
    assert client.info("replication")["slave_priority"] == "0"
    client("CONFIG", "SET", "masterauth", "sesame")
    wait_for_link(client, master_link_status="up", slave_priority="100")


def test_a_replica_that_cannot_hold_the_data_is_told_why(start_larder, primary, writer):
    client = start_larder("--databases", 2, "--replicaof", "127.0.0.1", primary.port).connect()
    wait_until(lambda: "raise `databases`" in client.info("replication")["master_link_error"])
    assert "replication protocol 9" in writer("PSYNC", "LARDER", b"\x08\x09").text


def test_a_replica_of_an_older_format_gets_no_record(primary, replica, writer):
    request = b"\x08\x01\x10\x01\x18\x10"  # protocol 1, format 1, 16 databases
    assert "format 2: upgrade the replica first" in writer("PSYNC", "LARDER", request).text
    # As a primary it may hand over, which is how a rolling upgrade goes on.
    writer("SET", "k", 1)
    in_step(primary, replica)
    history = writer.info("replication")["master_replid"].encode()
    older = replica.connect()
    older.send("PSYNC", "LARDER", request + b"\x22\x28" + history + b"\x30\x01")
    assert older.read_until_closed() == b"+OK\r\n"
    assert replica.connect()("INCR", "k") == 2


def test_a_follower_of_redis_can_have_replicas(start_redis, primary, replica):
    redis = start_redis("--repl-diskless-sync-delay", 0)
    redis.connect()("SET", "copied", 1)
    follow(primary, redis)
    redis.connect()("SET", "streamed", 2)
    wait_until(lambda: replica.connect()("MGET", "copied", "streamed") == [b"1", b"2"])
