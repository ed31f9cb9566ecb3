"""redis-py, which parses replies into Python values and so depends on their exact shapes."""

import pytest
from redis import Redis, WatchError

from harness import DEADLINE


@pytest.fixture
def db(url):
    with Redis.from_url(url, decode_responses=True, client_name="shop",
                        socket_timeout=DEADLINE) as connection:
        yield connection


def test_each_type_comes_back_as_a_python_value(db):
    assert db.set("text", "é", ex=100) is True and db.get("text") == "é"
    assert db.hset("hash", mapping={"a": 1}) == 1 and db.hgetall("hash") == {"a": "1"}
    assert db.rpush("list", 1, 2) == 2 and db.blpop(["none", "list"]) == ("list", "1")
    assert db.sadd("set", "a", "b") == 2 and db.smembers("set") == {"a", "b"}
    assert db.zadd("zset", {"a": 1.5}) == 1 and db.bzpopmin("zset") == ("zset", "a", 1.5)
    assert set(db.scan_iter(count=1)) == {"text", "hash", "list", "set"}


def test_a_consumer_group_can_be_read_and_inspected(db):
    entry = db.xadd("log", {"a": 1}), {"a": "1"}
    db.xgroup_create("log", "readers", 0)
    assert db.xreadgroup("readers", "ada", {"log": ">"}) == [["log", [entry]]]
    assert db.xpending("log", "readers")["consumers"] == [{"name": "ada", "pending": 1}]
    assert db.xinfo_stream("log")["last-entry"] == entry
    assert db.xinfo_groups("log")[0]["last-delivered-id"] == entry[0]


def test_a_watched_pipeline_fails_after_a_rival_write(db):
    assert db.pipeline().set("n", 1).incr("n").execute() == [True, 2]
    with db.pipeline() as pipeline:
        pipeline.watch("n")
        db.incr("n")
        pipeline.multi()
        with pytest.raises(WatchError):
            pipeline.delete("n").execute()
    assert db.get("n") == "3"


def test_a_lock_excludes_others_until_it_is_released(db):
    with db.lock("door", timeout=600) as lock:
        assert not db.lock("door").acquire(blocking=False)
        assert lock.extend(600) and db.ttl("door") > 600
    assert db.lock("door").acquire(blocking=False)


def test_subscribers_and_monitors_see_a_message(db):
    with db.pubsub() as subscriber, db.monitor() as monitor:
        subscriber.psubscribe("news.*")
        assert subscriber.get_message(timeout=DEADLINE)["type"] == "psubscribe"
        assert db.publish("news.a", "two words") == 1
        assert subscriber.get_message(timeout=DEADLINE) == {
            "type": "pmessage", "pattern": "news.*", "channel": "news.a", "data": "two words"}
        seen = next(each for each in monitor.listen() if each["command"].startswith("PUBLISH"))
        assert (seen["command"], seen["client_type"]) == ("PUBLISH news.a two words", "tcp")


def test_introspection_replies_are_parsed(db, larder):
    db.config_set("slowlog-log-slower-than", 0)
    db.set("k", "v")
    assert db.slowlog_get(1)[0]["command"] == b"SET k v"
    info = db.info("all")
    assert (info["tcp_port"], info["db0"]["keys"]) == (larder.port, 1)
    assert info["cmdstat_set"]["calls"] == 1
    assert "shop" in [each["name"] for each in db.client_list()]
    assert db.client_info()["id"] == db.client_id()
    assert db.config_get("maxmemory-policy") == {"maxmemory-policy": "noeviction"}
    assert db.command()["get"]["arity"] == 2
    assert db.memory_usage("k") > 0
