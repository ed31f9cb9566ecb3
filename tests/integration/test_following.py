"""A Larder that follows a real Redis."""

import pytest

from harness import NULL_ARRAY, Pair, wait_until
from harness.following import LIBRARY, WriteLoad, assert_same_data, catch_up
from harness.oracle import INFO_FIELDS_SINCE_8


@pytest.fixture
def redis(start_redis):
    return start_redis("--repl-diskless-sync-delay", 0, "--repl-backlog-size", "64mb")


@pytest.fixture
def primary(redis):
    return redis.connect()


@pytest.fixture
def follower(client, redis, primary):
    """A connection to a Larder that has caught up with `redis`."""
    assert client("REPLICAOF", "127.0.0.1", redis.port) == "OK"
    catch_up(client, primary)
    return client


def syncs(primary):
    stats = primary.info("stats")
    return int(stats["sync_full"]), int(stats["sync_partial_ok"])


@pytest.mark.parametrize("diskless", ["no", "yes"])
def test_a_redis_under_load_is_migrated_whole(larder, client, redis, primary, diskless):
    primary("CONFIG", "SET", "repl-diskless-sync", diskless)
    client.pipeline([("SET", "earlier", 1), ("FUNCTION", "LOAD", LIBRARY.replace("counting", "x"))])
    with WriteLoad(redis, seed=diskless) as load:
        assert client("REPLICAOF", "127.0.0.1", redis.port) == "OK"
        catch_up(client, primary)
        load.go_on(50)
    catch_up(client, primary)
    assert client("REPLICAOF", "NO", "ONE") == "OK"
    assert_same_data(larder, redis)
    assert client("FCALL", "bump", 1, "new") == 1
    assert ("target: disk" in redis.log()) == (diskless == "no")


def test_a_dropped_link_a_restart_and_a_kill_all_resume(larder, follower, redis, primary):
    interruptions = [lambda: primary("CLIENT", "KILL", "TYPE", "replica"), larder.restart,
                     lambda: larder.restart(kill=True), lambda: larder.restart(kill=True)]
    with WriteLoad(redis, seed=1) as load:
        for count, interrupt in enumerate(interruptions, 1):
            load.go_on()
            interrupt()
            wait_until(lambda: syncs(primary) == (1, count), "a partial resync")
    catch_up(larder.connect(), primary)
    assert_same_data(larder, redis)


def test_a_follower_that_the_backlog_has_left_behind_copies_again(larder, follower, redis, primary):
    larder.stop()
    primary("CONFIG", "SET", "repl-backlog-size", "16kb")
    primary.pipeline(("SET", f"k{n}", bytes(20000)) for n in range(20))
    larder.start()
    catch_up(larder.connect(), primary)
    assert syncs(primary) == (2, 0)
    assert_same_data(larder, redis)


def test_a_password_and_a_user_are_given(client, redis, primary):
    primary("SET", "k", "v")
    primary("CONFIG", "SET", "requirepass", "secret")
    client("REPLICAOF", "127.0.0.1", redis.port)
    wait_until(lambda: "set masterauth" in client.info("replication")["master_link_error"])
    client("CONFIG", "SET", "masterauth", "secret")
    catch_up(client, primary)
    assert client("GET", "k") == b"v"

    primary("ACL", "SETUSER", "copier", "on", ">other", "+psync", "+replconf")
    client("CONFIG", "SET", "masteruser", "copier", "masterauth", "other")
    primary("CLIENT", "KILL", "TYPE", "replica")
    wait_until(lambda: b"user=copier" in primary("CLIENT", "LIST", "TYPE", "replica"))


def test_a_promoted_directory_ignores_the_option(start_verified_larder, redis, primary):
    primary("SET", "k", "old")
    larder = start_verified_larder("--replicaof", "127.0.0.1", redis.port)
    client = larder.connect()
    catch_up(client, primary)
    assert client.pipeline([("REPLICAOF", "NO", "ONE"), ("SET", "k", "new")]) == ["OK", "OK"]
    larder.restart(kill=True)
    client = larder.connect()
    assert client.pipeline([("ROLE",), ("GET", "k")])[1] == b"new"
    assert client.info("replication")["role"] == "master"
    assert "this directory was promoted" in larder.log()

    client("REPLICAOF", "127.0.0.1", redis.port)
    catch_up(client, primary)
    assert (client("GET", "k"), syncs(primary)) == (b"old", (2, 0))


def test_the_option_no_one_promotes_at_the_start(larder, follower):
    larder.options += ["--replicaof", "no", "one"]
    larder.restart()
    assert larder.connect()("SET", "k", 1) == "OK"


def test_the_role_changes_in_a_transaction_with_a_rewrite(start_larder, redis, tmp_path):
    config = tmp_path / "larder.conf"
    config.write_text("")
    larder = start_larder(str(config))
    for address in [("127.0.0.1", redis.port), ("NO", "ONE")]:
        replies = larder.connect().pipeline(
            [("MULTI",), ("SLAVEOF", *address), ("CONFIG", "REWRITE"), ("EXEC",)])
        assert replies[-1] == ["OK", "OK"]
        assert (f"replicaof 127.0.0.1 {redis.port}" in config.read_text()) == (address[0] != "NO")
        larder.restart()


def test_a_follower_answers_as_redis_would(larder, follower, start_redis, redis, primary):
    primary("FUNCTION", "LOAD", LIBRARY)
    primary("SET", "k", 1)
    replica = start_redis("--replicaof", "127.0.0.1", redis.port)
    for each in follower, replica.connect():
        catch_up(each, primary)
    pair = Pair(larder, replica)
    assert pair("SET", "k", 2) == pair("FLUSHALL")
    pair.script(f"""
        REPLICAOF 127.0.0.1 {redis.port}
        REPLICAOF 127.0.0.1 65536
        BLPOP list 0
        MULTI
        INCR k
        EXEC
        EVAL "return redis.call('GET', 'k')" 0
        EVAL "return redis.pcall('INCR', 'k')" 0
        FCALL peek 1 k
        FUNCTION FLUSH
        PUBLISH channel message
        WAIT 0 0
    """)
    assert pair("FCALL", "bump", 1, "k", errors="code").code == "READONLY"
    assert pair("EVAL", "return redis.call('INCR', 'k')", 0, errors="code").code == "READONLY"
    pair("ROLE", normaliser=lambda role: role[:4])
    pair("HELLO", normaliser=lambda hello: hello[10:12])
    fields = set(pair.redis.info("replication")) - INFO_FIELDS_SINCE_8
    assert fields <= set(pair.larder.info("replication"))


def test_clients_of_a_follower_hear_of_the_primarys_writes(larder, follower, primary):
    follower("CONFIG", "SET", "notify-keyspace-events", "E$")
    subscriber, reader, tracker = larder.connect(), larder.connect(), larder.connect(protocol=3)
    subscriber("SUBSCRIBE", "news")
    subscriber("SUBSCRIBE", "__keyevent@0__:set")
    tracker.pipeline([("CLIENT", "TRACKING", "ON"), ("GET", "k")])
    reader.send("XREAD", "BLOCK", 0, "STREAMS", "x", 0)
    follower("WATCH", "k")
    wait_until(lambda: follower.info("clients")["blocked_clients"] == "1")

    primary.pipeline([("SET", "k", 1), ("XADD", "x", "1-1", "f", "v"), ("PUBLISH", "news", "hi")])
    assert [subscriber.read()[2], subscriber.read()[2]] == [b"k", b"hi"]
    assert reader.read() == [[b"x", [[b"1-1", [b"f", b"v"]]]]]
    assert list(tracker.read()) == [b"invalidate", [b"k"]]
    assert follower.pipeline([("MULTI",), ("GET", "k"), ("EXEC",)])[-1] is NULL_ARRAY


def test_wait_on_the_primary_counts_what_a_kill_cannot_take(larder, follower, redis, primary):
    assert primary.pipeline([("SET", "k", 1), ("WAIT", 1, 0)]) == ["OK", 1]
    larder.kill()
    redis.kill()
    assert larder.start().connect()("GET", "k") == b"1"


def test_following_releases_the_blocked_clients(larder, client, redis, primary):
    blocked = larder.connect()
    blocked.send("BLPOP", "list", 0)
    wait_until(lambda: client.info("clients")["blocked_clients"] == "1")
    client("REPLICAOF", "127.0.0.1", redis.port)
    assert blocked.read().code == "UNBLOCKED"
    # A server that is stopped in the middle of the snapshot would not pass `verify`.
    catch_up(client, primary)


def test_wait_without_replicas_agrees_with_redis(pair):
    pair.script("""
        ROLE
        WAIT 0 0
        WAIT 1 10
        WAIT x 0
        WAIT 1 -1
        MULTI
        WAIT 1 0
        EXEC
        REPLICAOF no one
    """)


def test_waitaof_waits_for_the_sync(start_larder):
    client = start_larder("--appendfsync", "no").connect()
    client("SET", "k", 1)
    assert client("WAITAOF", 0, 0, 0) == [0, 0]
    assert client("WAITAOF", 1, 0, 0) == [1, 0]
    assert client("WAITAOF", 1, 1, 10) == [1, 0]
    assert client("WAITAOF", 2, 0, 0).code == "ERR"
