"""Reads of whole databases, beside writers that add, rename and move several keys at a time."""

import re

from .driver import Workload, multi

FIXED = [b"fixed:%02d" % n for n in range(20)]
TOKENS = 4
PAIRS = 4
# These keys go back and forth between two further databases.
TRAVELLERS = [f"traveller:{n}" for n in range(4)]
NEAR, FAR = 2, 15

SCAN_ALL = ("SCAN", 0, "COUNT", 1000)
LIST_AND_COUNT = "return {redis.call('dbsize'), redis.call('keys', '*'), redis.call('dbsize')}"


def _token(number, generation):
    """The first letter makes it jump over the other keys, in either direction."""
    return b"%c:token:%d:%d" % (b"az"[generation % 2], number, generation)


def _pair(number):
    return b"a:half:%d" % number, b"z:half:%d" % number


def _sizes_in(info):
    return {int(number): int(keys) for number, keys in re.findall(rb"db(\d+):keys=(\d+)", info)}


class Keyspace(Workload):
    """Its database always has the fixed keys, one name of each token, and only whole pairs."""

    database = 1

    def __init__(self, client):
        keys = [*FIXED, *(_token(number, 0) for number in range(TOKENS))]
        client.pipeline([*(("SET", key, "v" * (n % 2 * 3000)) for n, key in enumerate(keys)),
                         ("SELECT", NEAR), *(("SET", key, 1) for key in TRAVELLERS),
                         ("SELECT", self.database)])
        self._generations = [0] * TOKENS

    def steps(self):
        return [self._write_and_read, self._scan_in_steps, self._travel]

    def _write_and_read(self, actor):
        rng = actor.rng
        oldest = list(self._generations)
        slow = rng.choice([
            multi(("DBSIZE",), ("KEYS", "*"), *actor.delay * rng.randrange(2), SCAN_ALL,
                  ("EXISTS", *_pair(0)), ("INFO", "keyspace"), ("DBSIZE",)),
            multi(("DBSIZE",), ("KEYS", "*"), *actor.delay, ("DBSIZE",)),
            [("EVAL_RO", LIST_AND_COUNT, 0)]])

        def batches():
            renames = [command for _ in range(8) for command in self._rename(rng)]
            pairs = [rng.choice([("MSET", first, 1, second, 1), ("DEL", first, second)])
                     for first, second in map(_pair, rng.choices(range(PAIRS), k=15))]
            reads = rng.choices([("KEYS", "*"), SCAN_ALL, ("DBSIZE",), ("RANDOMKEY",)], k=4)
            return [renames, reads, pairs]
        (*_, isolated), _, lone_reads, _ = actor.beside(slow, batches)

        self._check_agreement(isolated.reply)
        self._check_listing(isolated.reply[1], oldest)
        seen = oldest
        for call in lone_reads:
            match call.command[0]:
                case "KEYS": seen = self._check_listing(call.reply, seen)
                case "SCAN": seen = self._check_listing(call.reply[1], seen)
                case "DBSIZE": self._check_size(call.reply)
                case "RANDOMKEY": assert call.reply, "RANDOMKEY found no key"

    def _rename(self, rng):
        number = rng.randrange(TOKENS)
        old = _token(number, self._generations[number])
        self._generations[number] += 1
        new = _token(number, self._generations[number])
        return rng.choice([[("RENAME", old, new)], multi(("COPY", old, new), ("DEL", old))])

    def _check_listing(self, keys, oldest):
        """Gives the generation of each token, which may be no older than `oldest` says."""
        tokens = sorted(tuple(map(int, key.split(b":")[2:])) for key in keys if b":token:" in key)
        assert [number for number, _ in tokens] == list(range(TOKENS)), f"half a rename: {tokens}"
        for number, generation in tokens:
            assert generation >= oldest[number], f"{tokens} are older than {oldest}"
        for first, second in map(_pair, range(PAIRS)):
            assert (first in keys) == (second in keys), f"half a pair: {keys}"
        assert [key for key in keys if key in FIXED] == FIXED, f"fixed keys are missing: {keys}"
        return [generation for _, generation in tokens]

    @staticmethod
    def _check_size(size):
        assert size - len(FIXED) - TOKENS in range(0, 2 * PAIRS + 1, 2), f"DBSIZE gave {size}"

    def _check_agreement(self, replies):
        size, keys, *_, later_size = replies
        assert size == len(keys) == later_size, f"{size}, {len(keys)} and {later_size} keys at once"
        if isinstance(replies[-2], bytes):
            (_, scanned), halves, info = replies[-4:-1]
            assert scanned == keys, "SCAN contradicts KEYS"
            assert halves == sum(half in keys for half in _pair(0)), "EXISTS contradicts KEYS"
            assert _sizes_in(info)[self.database] == size, "INFO contradicts DBSIZE"

    @staticmethod
    def _scan_in_steps(actor):
        keys = actor.clients[0].scan("SCAN", options=["COUNT", actor.rng.randrange(1, 10)])
        assert [key for key in keys if key in FIXED] == FIXED, f"a whole scan gave {keys}"

    @staticmethod
    def _travel(actor):
        def moves(source, target):
            keys = actor.rng.choices(TRAVELLERS, k=20)
            return [("SELECT", source), *(("MOVE", key, target) for key in keys)]
        swaps = [("SWAPDB", NEAR, FAR)] * actor.rng.choice([0, 0, 5])
        infos = [("INFO", "keyspace")] * 20
        for call in actor.at_once([moves(NEAR, FAR), infos, moves(FAR, NEAR), swaps])[1]:
            sizes = _sizes_in(call.reply)
            assert sizes.get(NEAR, 0) + sizes.get(FAR, 0) == len(TRAVELLERS), f"INFO gave {sizes}"
