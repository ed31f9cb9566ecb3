"""Channels, patterns and shard channels."""

import pytest

from harness import Error, Pair, Push, encode, wait_until


def test_subscribing_matches_redis(each_pair):
    each_pair.script("""
        UNSUBSCRIBE
        PUNSUBSCRIBE
        SUNSUBSCRIBE
        SUBSCRIBE a
        SUBSCRIBE a
        PSUBSCRIBE a*
        SSUBSCRIBE a
        SUBSCRIBE ""
        PING
        PING hello
        ECHO x
        UNSUBSCRIBE other
        UNSUBSCRIBE ""
        UNSUBSCRIBE
        SUNSUBSCRIBE
        PUNSUBSCRIBE
        ECHO x
        SUBSCRIBE b
        RESET
        PUBLISH b x
        PUBSUB CHANNELS a b
        MULTI
        SSUBSCRIBE s
        SUBSCRIBE c
        EXEC
        PING
    """)


def test_messages_and_counts_match_redis(each_pair, larder, redis):
    each_pair.script("""
        SUBSCRIBE news
        PSUBSCRIBE n[a-e]*
        SSUBSCRIBE news
    """)
    Pair(larder, redis).script("""
        PUBLISH news one
        SPUBLISH news two
        PUBLISH nb three
        SPUBLISH nb unheard
        MULTI
        PUBLISH news dropped
        DISCARD
        MULTI
        PUBLISH nc four
        EXEC
        PUBSUB CHANNELS
        PUBSUB CHANNELS x*
        PUBSUB SHARDCHANNELS n*
        PUBSUB NUMSUB news nb
        PUBSUB SHARDNUMSUB news nb
        PUBSUB NUMSUB
        PUBSUB NUMPAT
    """)
    for _ in range(5):
        ours, theirs = each_pair.larder.read(), each_pair.redis.read()
        assert (type(ours), ours) == (type(theirs), theirs)
    each_pair("PING")


def test_a_message_to_oneself_follows_the_reply(larder):
    client = larder.connect(3)
    client("SUBSCRIBE", "c")
    assert client("PUBLISH", "c", "m") == 1
    assert client.read() == Push([b"message", b"c", b"m"])


def test_reply_off_does_not_silence_pushes(larder, client):
    subscriber = larder.connect(3)
    subscriber.send("CLIENT", "REPLY", "OFF")
    assert subscriber("SUBSCRIBE", "c") == [b"subscribe", b"c", 1]
    client("PUBLISH", "c", "m")
    assert subscriber.read() == [b"message", b"c", b"m"]


def test_a_transaction_that_moves_to_a_worker_publishes_once(larder, client):
    subscriber = larder.connect()
    subscriber("SUBSCRIBE", "c")
    client.pipeline([("MULTI",), ("PUBLISH", "c", "once"), ("CLIENT", "ID"), ("EXEC",)])
    client("PUBLISH", "c", "end")
    assert [subscriber.read()[2] for _ in range(2)] == [b"once", b"end"]


def test_thousands_of_channels_are_confirmed_once_each(client):
    channels = [b"%05d" % i for i in range(3000)]
    client.send("SUBSCRIBE", *channels)
    assert [client.read()[1:] for _ in channels] == [[c, i + 1] for i, c in enumerate(channels)]
    client.send("UNSUBSCRIBE")
    assert [client.read()[2] for _ in channels] == list(reversed(range(3000)))


def test_a_closed_connection_leaves_its_channels(larder, client):
    subscriber = larder.connect()
    subscriber.pipeline([("SUBSCRIBE", "a"), ("PSUBSCRIBE", "b*"), ("SSUBSCRIBE", "c")])

    def figures():
        info = client.info()
        return [info[name] for name in (
            "pubsub_channels", "pubsub_patterns", "pubsubshard_channels", "pubsub_clients")]
    assert figures() == ["1"] * 4
    subscriber.close()
    wait_until(lambda: figures() == ["0"] * 4)


def test_a_subscriber_that_does_not_read_is_cut_off(larder, client):
    client("CONFIG", "SET", "client-output-buffer-limit", "pubsub 1mb 0 0")
    subscriber = larder.connect()
    subscriber("SUBSCRIBE", "c")
    assert any(client("PUBLISH", "c", b"x" * 200000) == 0 for _ in range(2000))
    assert client.info("stats")["client_output_buffer_limit_disconnections"] == "1"
    subscriber.read_until_closed()


@pytest.mark.concurrent
def test_subscribers_on_all_loops_see_one_order(start_larder):
    server = start_larder("--threads", 3)
    subscribers = [server.connect() for _ in range(3)]
    publishers = [server.connect() for _ in range(3)]
    for subscriber in subscribers:
        subscriber("PSUBSCRIBE", "*")
    for channel, publisher in enumerate(publishers):
        publisher.send_raw(b"".join(encode("PUBLISH", channel, i) for i in range(500)))
    first, *others = [[each.read()[2:] for _ in range(1500)] for each in subscribers]
    assert others == [first, first]
    for channel in (b"0", b"1", b"2"):
        assert [int(message) for source, message in first if source == channel] == list(range(500))


@pytest.mark.concurrent
def test_messages_come_only_between_the_two_confirmations(start_larder):
    server = start_larder("--threads", 2)
    subscriber, publisher = server.connect(), server.connect()
    for _ in range(30):
        publisher.send_raw(encode("PUBLISH", "c", "m") * 200)
        assert subscriber("SUBSCRIBE", "c") == [b"subscribe", b"c", 1]
        subscriber.send("UNSUBSCRIBE")
        heard = 0
        while subscriber.read()[0] == b"message":
            heard += 1
        assert subscriber("ECHO", "alone") == b"alone"
        assert sum(publisher.read() for _ in range(200)) == heard


def test_a_resp2_subscriber_cannot_read_keys(client):
    client("SUBSCRIBE", "c")
    assert isinstance(client("GET", "k"), Error)
