"""Single keys of each type, packed and not, whose histories must be linearizable."""

import itertools

from .driver import CONNECTIONS, Workload, multi
from .linearizability import Operation, check_linearizable

# Enough elements to keep a value from being packed.
FILLER = [f"filler-{n:03}-{'.' * 20}" for n in range(150)]


class Counter:
    """A key whose write adds one to a number and gives that, and whose reads give the number."""

    def __init__(self, write, *reads, fill=None):
        self.key, self.reads, self.fill, self._write = write[1], reads, fill, write

    def write(self):
        return self._write

    def versions(self, calls):
        return [int(self._number_in(call.reply) or 0) for call in calls]

    @staticmethod
    def _number_in(reply):
        """A list has pairs of a name and a value."""
        return dict(zip(reply[::2], reply[1::2])).get(b"n") if isinstance(reply, list) else reply


class Swapped:
    """A string that each write replaces with a new value, and gives the old one."""

    fill = None

    def __init__(self, key, copies):
        self.key, self.reads, self._copies = key, [("GET", key)], copies
        self._numbers = itertools.count()

    def write(self):
        return ("SET", self.key, b"%09d" % next(self._numbers) * self._copies, "GET")

    def versions(self, calls):
        successors = {call.reply: call.command[2] for call in calls if call.command[0] == "SET"}
        version_of, value = {None: 0}, None
        while value in successors:
            value = successors.pop(value)
            version_of[value] = len(version_of)
        values = [call.command[2] if call.command[0] == "SET" else call.reply for call in calls]
        for value in values:
            assert value in version_of, f"{self.key}: {value[:20]} is torn, or a write was lost"
        return [version_of[value] for value in values]


def _hash(key, filler):
    return Counter(("HINCRBY", key, "n", 1), ("HGET", key, "n"), ("HGETALL", key),
                   fill=("HSET", key, *(word for name in filler for word in (name, 0))))


def _sorted_set(key, filler):
    return Counter(("ZINCRBY", key, 1, "n"), ("ZSCORE", key, "n"),
                   ("ZRANGE", key, -1, -1, "WITHSCORES"),
                   fill=("ZADD", key, *(word for name in filler for word in (0, name))))


def _batches(register, rng, count):
    return [[register.write() if rng.random() < 0.7 else rng.choice(register.reads)
             for _ in range(rng.choice([1, 4, 20]))] for _ in range(count)]


class Registers(Workload):
    def __init__(self, client):
        self._registers = [
            Counter(("INCR", "number"), ("GET", "number")),
            Counter(("APPEND", "growing string", "x"), ("STRLEN", "growing string")),
            Counter(("RPUSH", "growing list", FILLER[0]), ("LLEN", "growing list")),
            Swapped("packed string", 1), Swapped("large string", 300),
            _hash("packed hash", FILLER[:1]), _hash("large hash", FILLER),
            _sorted_set("packed zset", FILLER[:1]), _sorted_set("large zset", FILLER)]
        client.pipeline(register.fill for register in self._registers if register.fill)
        # By register, pairs of a connection and a Call.
        self._calls = {register: [] for register in self._registers}

    def steps(self):
        return [self._race, self._race, self._race_a_slow_write]

    def _race(self, actor):
        register = actor.rng.choice(self._registers)
        self._record(register, actor, actor.at_once(_batches(register, actor.rng, CONNECTIONS)))

    def _race_a_slow_write(self, actor):
        register = actor.rng.choice(self._registers)
        write = register.write()
        (*_, slow), *others = actor.beside(multi(write, *actor.delay),
                                           lambda: _batches(register, actor.rng, CONNECTIONS - 1))
        written = slow._replace(command=write, reply=slow.reply[0])
        self._record(register, actor, [[written], *others])

    def _record(self, register, actor, calls_by_connection):
        for client, calls in zip(actor.clients, calls_by_connection):
            self._calls[register] += [(id(client), call) for call in calls]

    def check(self, client):
        for register, recorded in self._calls.items():
            versions = register.versions([call for _, call in recorded])
            check_linearizable(register.key, [
                Operation(version, call.command in register.reads, call.sent, call.received, source)
                for version, (source, call) in zip(versions, recorded)])
