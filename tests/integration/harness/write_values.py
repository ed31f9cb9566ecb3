"""Keys and arguments with which a Redis's write commands are likely to succeed."""

import functools
import time

from .following import LIBRARY

# The first letter of a key's name says what it holds, and a capital that it is small. These go by a
# command's name or its group.
_KINDS = {"string": "sn", "bitmap": "s", "hash": "h", "list": "l", "set": "t", "sorted-set": "z",
          "geo": "g", "stream": "x", "hyperloglog": "p", "sort": "LTZ", "scripting": "n",
          "zunionstore": "zzt", "zinterstore": "zzt", "zdiffstore": "zzt",
          # A range by name is defined only among equal scores.
          "zremrangebylex": "y", "zrangestore": "y"}
_ALL_KINDS = "snhltzgxp"
SCRIPT = "redis.call('INCR', KEYS[1]) return redis.call('EXPIRE', KEYS[1], 5000)"
_OTHER_LIBRARY = LIBRARY.replace("counting", "other").replace("'bump'", "'a'").replace("peek", "b")
# A limit of Redis's packed encodings is at 128 elements, and one of Larder's at 2 KB.
_SIZES = (4, 4, 12, 12, 12, 12, 40, 180)


class WriteValues:
    """`primary` is a Client, and `target` the Redis that MIGRATE may send keys to."""

    PASSWORD = "secret"

    def __init__(self, rng, primary, target):
        self._rng = rng
        self._primary = primary
        self._target = target
        self._has_field_expiry = primary("COMMAND", "INFO", "hexpire") != [None]
        self._version = primary.info("server")["redis_version"]
        self._digest = primary("SCRIPT", "LOAD", SCRIPT)

    def restock(self, command, request):
        """The commands that give the keys of `request` new values, or now and then none."""
        commands = []
        if command.group == "scripting":
            commands += [("FUNCTION", "FLUSH"), ("FUNCTION", "LOAD", LIBRARY)]
        if command.name == "sort":
            # Redis's order for equal weights differs even between a primary and its own replica.
            weights = enumerate(self._rng.sample(range(24), 24))
            commands += [("SET", f"w{n}", weight) for n, weight in weights]
        for key in request.keys or [self._key(_ALL_KINDS)]:
            if self._rng.random() < 0.1:
                continue
            commands.append(("DEL", key))
            if self._rng.random() < 0.85:
                commands += self._fill(key)
                if self._rng.random() < 0.3:
                    commands.append(("EXPIRE", key, self._rng.randrange(5000, 9000)))
        if command.name == "hincrbyfloat" and self._version == "8.0.2":
            # It sends an HSET, so that any replica loses the field's expiry time.
            commands.append(("HPERSIST", request.keys[0], "FIELDS", 8, *range(8)))
        return commands

    def word(self, command, argument, request):
        rng, name = self._rng, argument.name
        if argument.type == "key":
            return self._key(_KINDS.get(command.name, _KINDS.get(command.group, _ALL_KINDS)))
        if name in ("numkeys", "numfields"):
            return request.repeats
        if name == "serialized-value":
            return self._payload(command)
        words = self._special_words(command).get(name) or self._usual_words.get(name)
        assert words, f"no value is known for {argument.path}"
        return rng.choice(words)

    def _key(self, kinds):
        return f"{self._rng.choice(kinds)}{self._rng.randrange(3)}"

    def _fill(self, key):
        rng = self._rng
        numbers = range(12 if key[0].isupper() else rng.choice(_SIZES))
        match key[0].lower():
            case "s": return [("SET", key, rng.randbytes(len(numbers) * 30))]
            case "n": return [("SET", key, rng.randrange(-99, 99))]
            case "l": return [("RPUSH", key, *(rng.randrange(12) for _ in numbers))]
            case "t": return [("SADD", key, *(rng.randrange(2 * len(numbers)) for _ in numbers))]
            case "p": return [("PFADD", key, *(rng.random() for _ in numbers))]
            case "y": return [("ZADD", key, *(w for n in numbers for w in (1, n)))]
            case "z":
                return [("ZADD", key, *(w for n in numbers for w in (rng.randrange(40) / 4, n)))]
            case "g":
                places = ((rng.uniform(10, 11), rng.uniform(10, 11), n) for n in numbers)
                return [("GEOADD", key, *(word for place in places for word in place))]
            case "h":
                expiring = [("HEXPIRE", key, 7000, "FIELDS", 3, *rng.sample(range(8), 3))]
                return [("HSET", key, *(w for n in numbers for w in (n, rng.randrange(99)))),
                        *(expiring if self._has_field_expiry and rng.random() < 0.6 else [])]
        return [*(("XADD", key, f"{n + 1}-0", "field", n) for n in numbers[:40]),
                ("XGROUP", "CREATE", key, "group", 0),
                ("XREADGROUP", "GROUP", "group", "ann", "COUNT", 8, "STREAMS", key, ">"),
                ("XDEL", key, *(f"{rng.randint(1, 12)}-0" for _ in range(rng.randint(1, 4))))]

    def _payload(self, command):
        if command.group == "scripting":
            load = ("FUNCTION", "LOAD", self._rng.choice([LIBRARY, _OTHER_LIBRARY]))
            return self._primary.pipeline([("FUNCTION", "FLUSH"), load, ("FUNCTION", "DUMP")])[-1]
        key = self._rng.choice(_ALL_KINDS) + "-dumped"
        return self._primary.pipeline([*self._fill(key), ("DUMP", key), ("DEL", key)])[-2]

    def _special_words(self, command):
        """By the argument's name, where that means something else in other commands."""
        ids = [f"{n}-0" for n in range(1, 13)]
        by_name = {
            "bitfield": {"value": [-3, 100, 70000]},
            "setbit": {"value": [0, 1]},
            "hincrbyfloat": {"increment": [0.1, -2.5]},
            "incrbyfloat": {"increment": [0.1, -2.5]},
            "migrate": {"timeout": [60000]},
            "restore": {"ttl": [0, 0, 8_000_000, int(time.time() + 8000) * 1000]},
            "xadd": {"id": ["50-1", "50-*", "60"]},
            "xautoclaim": {"start": ["0", *ids]},
            "xgroup|create": {"group": ["new"]},
            # Redis does not tell a replica that pending entries have been read again.
            "xreadgroup": {"id": [">"], "milliseconds": [1]},
            "zrangestore": {"min": [0, 1, "[1", "+", "-inf"], "max": [-1, 0, 5, "(5", "-", "+inf"]},
            "zremrangebylex": {"min": ["-", "[1", "(2"], "max": ["+", "[3", "(5"]},
        }
        name = command.name.removesuffix("-asking")
        return ({"id": ids} if command.group == "stream" else {}) | by_name.get(name, {})

    @functools.cached_property
    def _usual_words(self):
        """By the argument's name. A time is long past, or far enough off to outlast the test."""
        now, few, elements = int(time.time()), range(1, 9), range(12)
        groups = {
            "element member field pivot value message": elements,
            "count increment decrement index offset start weight min idletime frequency": range(9),
            "stop end max": [-1, -2, 3, 6],
            "score": [-1.5, 0, 3, 7.25, 1e10],
            "seconds": [-1, 6000, 8000, 8000],
            "milliseconds": [-1, 6_000_000, 8_000_000, 8_000_000],
            "unix-time-seconds": [1, now + 6000, now + 8000],
            "unix-time-milliseconds": [1, (now + 6000) * 1000, (now + 8000) * 1000],
            "timeout": [0.001],
            "db destination-db index1 index2": [0, 1],
            "longitude latitude": [10.2, 10.5, 10.8],
            "radius width height": [30, 70, 50_000, 150_000],
            "encoding": ["u8", "i5", "i64"],
            "operation": ["AND", "OR", "XOR", "NOT"],
            "subcommand": ["GETREG", "TODENSE", "DECODE", "ENCODING"],
            "by-pattern get-pattern pattern": ["nosort", "w*", "w*"],
            "group groupname": ["group"],
            "consumer consumername": ["ann", "bob"],
            "threshold": [0, 3, 9, 17, 30],
            "min-idle-time": [0],
            "ms retrycount entries-read entriesread": few,
            "last-id lastid": ["9-0", "45-0", "70-0"],
            "entries-added": [50, 500],
            "max-deleted-id max-deleted-entry-id": ["20-0", "44-0"],
            "host": ["127.0.0.1"],
            "port": [self._target.port],
            "auth password": [self.PASSWORD],
            "username": ["default"],
            "channel shardchannel": ["news"],
            "script": [SCRIPT],
            "sha1": [self._digest],
            "function": ["bump"],
            "arg": ["unused"],
            "function-code": [LIBRARY + " -- changed", _OTHER_LIBRARY],
            "library-name": ["counting"],
        }
        return {name: words for names, words in groups.items() for name in names.split()}
