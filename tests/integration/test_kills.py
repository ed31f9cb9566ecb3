"""kill -9 at random moments loses no acknowledged write, and leaves none half done.

LARDER_KILLS is the number of kills, shared between the two policies, and LARDER_SEED chooses the
commands and the delays. Redis is given what was acknowledged, and says what must be there.
"""

import os
import random
import threading
import time

import pytest

from harness import encode, wait_until

KILLS = int(os.environ.get("LARDER_KILLS", 12))
SEED = int(os.environ.get("LARDER_SEED", 1))
POLICIES = ["everysec", "always"]
WRITERS = 4
FAR_FUTURE = 4_000_000_000_000

SCRIPT = """
local count = redis.call('INCR', 'counter')
redis.call('RPUSH', 'list', count)
redis.call('HSET', 'hash', ARGV[1], count)
redis.call('ZADD', 'zset', count, ARGV[1])
redis.call('SADD', 'set', ARGV[1])
"""

# Each read, and what takes any chance out of its reply.
READS = [
    (("KEYS", "*"), sorted),
    (("MGET", "counter", "string", "copy"), list),
    (("HGETALL", "hash"), lambda flat: dict(zip(flat[::2], flat[1::2]))),
    (("LRANGE", "list", 0, -1), list),
    (("LRANGE", "taken", 0, -1), list),
    (("SMEMBERS", "set"), sorted),
    (("ZRANGE", "zset", 0, -1, "WITHSCORES"), list),
    (("XRANGE", "stream", "-", "+"), list),
    (("XPENDING", "stream", "group"), lambda reply: reply if isinstance(reply, list) else None),
    (("PEXPIRETIME", "hash"), int),
]


def contents(client):
    replies = client.pipeline(command for command, _ in READS)
    return {command: settle(reply) for (command, settle), reply in zip(READS, replies)}


def new_commands(chance, number):
    """A few commands that belong together. `number` grows from call to call."""
    members = [f"member-{chance.randrange(400)}" for _ in range(chance.choice([1, 3, 200]))]
    pairs = [word for member in members for word in (member, number)]
    match chance.randrange(12):
        case 0: return [("SET", "string", chance.randbytes(chance.choice([9, 5000, 1_200_000])))]
        case 1: return [("SETRANGE", "string", chance.randrange(9999), chance.randbytes(40_000))]
        case 2: return [("COPY", "string", "copy", "REPLACE")]
        case 3: return [("HSET", "hash", *pairs), ("PEXPIREAT", "hash", FAR_FUTURE + number)]
        case 4: return [("RPUSH", "list", *members), ("LTRIM", "list", -500, -1)]
        case 5: return [("LMOVE", "list", "taken", "LEFT", "RIGHT"), ("LTRIM", "taken", -9, -1)]
        case 6: return [(chance.choice(["SADD", "SADD", "SREM"]), "set", *members)]
        case 7: return [("ZADD", "zset", *reversed(pairs)), ("ZPOPMIN", "zset")]
        case 8: return [("XADD", "stream", "MAXLEN", 50, f"{number}-1", *pairs[:20])]
        case 9: return [("XGROUP", "CREATE", "stream", "group", 0, "MKSTREAM"),
                        ("XREADGROUP", "GROUP", "group", "c", "COUNT", 2, "STREAMS", "stream", ">")]
        case 10: return [("EVAL", SCRIPT, 0, members[0])]
    key = chance.choice(["string", "hash", "list", "set", "zset", "stream", None])
    return [("DEL", key) if key else ("FLUSHDB",)]


class Writer:
    """Writes to a database of its own, in requests that are each one command or one MULTI."""

    def __init__(self, database, redis):
        self.database = database
        self.oracle = redis.connect(db=database)
        self.number = 0
        self.acknowledged = []
        self.unanswered = []

    def write_until_killed(self, client, chance):
        try:
            while True:
                self.unanswered = [request for _ in range(chance.randint(1, 3))
                                   for request in self._new_requests(chance)]
                client.send_raw(b"".join(encode(*command) for request in self.unanswered
                                         for command in request))
                while self.unanswered:
                    for _ in self.unanswered[0]:
                        client.read()
                    self.acknowledged.append(self.unanswered.pop(0))
        except ConnectionError:
            client.close()

    def check(self, server):
        """The server must have what was acknowledged, and then some whole requests in order."""
        with server.connect(db=self.database) as client:
            found = contents(client)
        self.oracle.pipeline(command for request in self.acknowledged for command in request)
        while (expected := contents(self.oracle)) != found:
            wrong = [read for read in found if found[read] != expected[read]]
            assert self.unanswered, f"seed {SEED}, database {self.database}: {wrong} differ"
            self.oracle.pipeline(self.unanswered.pop(0))
        self.acknowledged, self.unanswered = [], []

    def _new_requests(self, chance):
        in_multi = chance.random() < 0.3
        commands = []
        for _ in range(3 if in_multi else 1):
            self.number += 1
            commands += new_commands(chance, self.number)
        return [[("MULTI",), *commands, ("EXEC",)]] if in_multi else [[c] for c in commands]


def kill_under_load(server, writers, chance):
    threads = [threading.Thread(target=writer.write_until_killed,
                                args=(server.connect(db=writer.database),
                                      random.Random(chance.random())))
               for writer in writers]
    for thread in threads:
        thread.start()
    try:
        wait_until(lambda: all(writer.acknowledged for writer in writers), "some writes")
        time.sleep(chance.uniform(0, 0.15))
    finally:
        server.kill()
        for thread in threads:
            thread.join()


def kill_while_starting(server, seconds):
    server.launch()
    time.sleep(seconds)
    server.kill()


@pytest.mark.concurrent
@pytest.mark.parametrize("appendfsync", POLICIES)
def test_kill_9_loses_no_acknowledged_write_and_tears_none(start_verified_larder, redis,
                                                           appendfsync):
    chance = random.Random(f"{SEED} {appendfsync}")
    # With so little memory, flushes and compactions run most of the time.
    server = start_verified_larder("--threads", 2, "--maxmemory", "48mb",
                                   "--appendfsync", appendfsync)
    writers = [Writer(database, redis) for database in range(WRITERS)]
    start_seconds = 0.05
    kills = KILLS // len(POLICIES)
    for kill in range(1, kills + 1):
        if server.process:
            kill_under_load(server, writers, chance)
        else:
            kill_while_starting(server, chance.uniform(0, start_seconds))
        server.verify()
        if kill % 3 == 1 and kill < kills:
            continue
        began = time.monotonic()
        server.start()
        start_seconds = time.monotonic() - began
        for writer in writers:
            writer.check(server)


def test_a_kill_during_the_very_first_start_leaves_a_directory_that_starts(larder):
    began = time.monotonic()
    larder.restart()
    start_seconds = time.monotonic() - began
    chance = random.Random(SEED)
    for number in range(max(4, KILLS // 20)):
        larder.kill()
        larder.dir = larder.folder / f"new-{number}"
        kill_while_starting(larder, chance.uniform(0, start_seconds))
        assert larder.start().connect()("INCR", "counter") == 1
