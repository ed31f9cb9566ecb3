"""Keys and fields that expire while they are read and renewed.

One that is renewed in time has always existed, and every read must find it. Any other is there
until its time, and once it has gone it stays away. The server and the test read the same clock.
"""

import itertools
import time

from .driver import CONNECTIONS, Workload, multi

LEASES = 6
# The server's times are whole milliseconds.
ROUNDING = 0.002


class KeyLeases:
    def __init__(self, prefix, size):
        self._prefix, self._value = prefix, "v" * size
        self._keys = [f"{prefix}:{n}" for n in range(LEASES)]
        self.clear = ("DEL", *self._keys)
        self.reads = [("MGET", *self._keys), ("KEYS", f"{prefix}:*"),
                      ("SCAN", 0, "MATCH", f"{prefix}:*", "COUNT", 100)]

    def grant(self, deadlines):
        return [("SET", key, self._value, "PXAT", at) for key, at in zip(self._keys, deadlines)]

    def renew(self, lease):
        return ("PERSIST", self._keys[lease])

    def found_by(self, call):
        if call.command[0] == "MGET":
            return {lease for lease, value in enumerate(call.reply) if value is not None}
        keys = call.reply if call.command[0] == "KEYS" else call.reply[1]
        return {self._keys.index(key.decode()) for key in keys}


class FieldLeases:
    def __init__(self, key, size):
        self._key, self._value = key, "v" * size
        self.clear = ("DEL", key)
        self.reads = [("HMGET", key, *range(LEASES)), ("HKEYS", key)]

    def grant(self, deadlines):
        return [("HSETEX", self._key, "PXAT", at, "FIELDS", 1, lease, self._value)
                for lease, at in enumerate(deadlines)]

    def renew(self, lease):
        return ("HPERSIST", self._key, "FIELDS", 1, lease)

    def found_by(self, call):
        if call.command[0] == "HMGET":
            return {lease for lease, value in enumerate(call.reply) if value is not None}
        return set(map(int, call.reply))


class Expiry(Workload):
    def __init__(self, client):
        self._rounds = itertools.count()

    def steps(self):
        return [self._race_the_clock] * 2

    def _race_the_clock(self, actor):
        rng = actor.rng
        kind = rng.choice([KeyLeases, KeyLeases, FieldLeases])
        leases = kind(f"lease:{next(self._rounds)}", rng.choice([1, 2500]))
        # Calls have monotonic times, by which `now` lies between the other two.
        before, now, after = time.monotonic(), time.time(), time.monotonic()
        deadlines = [int(now * 1000) + rng.randrange(1, 16) for _ in range(LEASES)]
        actor.at_once([leases.grant(deadlines)])

        # The delay puts off the commit of the renewals, often until after the old times.
        chosen = rng.sample(range(LEASES), LEASES // 2)
        reads = [rng.choice(leases.reads)] * 2
        renewal, *readers = actor.beside(
            multi(*map(leases.renew, chosen), *actor.delay * rng.choice([0, 1, 2])),
            lambda: [reads] * (CONNECTIONS - 1))
        renewed = {lease for lease, reply in zip(chosen, renewal[-1].reply) if reply in (1, [1])}
        (*afterwards, _), = actor.at_once([[*leases.reads, leases.clear]])

        lives = list(enumerate(deadline / 1000 - now for deadline in deadlines))
        for calls in readers:
            gone = set()
            for call in calls + afterwards:
                found = leases.found_by(call)
                alive = {n for n, life in lives if call.received < before + life - ROUNDING}
                alive |= renewed
                gone |= {n for n, life in lives if call.sent > after + life + ROUNDING} - renewed
                assert alive <= found, f"{call.command} missed {alive - found}, which existed"
                assert not found & gone, f"{call.command} found {found & gone}, which had expired"
                gone |= set(range(LEASES)) - found
