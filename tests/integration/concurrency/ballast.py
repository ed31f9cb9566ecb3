"""Far more data than the hot cache holds, which drives the other workloads' keys to the disk."""

import time

from .driver import Workload

KEYS = 1000


def _value(key, version):
    return b"%04d:%08d " % (key, version) * (100 if key % 2 else 400)


class Ballast(Workload):
    database = 3

    def __init__(self, client):
        self._versions = [0] * KEYS
        client.pipeline(("SET", key, _value(key, 0)) for key in range(KEYS))

    def steps(self):
        return [self._churn]

    def _churn(self, actor):
        keys = actor.rng.sample(range(KEYS), 40)
        written, read = keys[:20], keys[20:]
        for key in written:
            self._versions[key] += 1
        writes = [("SET", key, _value(key, self._versions[key])) for key in written]
        _, calls = actor.at_once([writes, [("GET", key) for key in read]])
        for key, call in zip(read, calls):
            assert call.reply == _value(key, self._versions[key]), f"key {key} has an old value"
        # Leaves most of the time to the others.
        time.sleep(0.005)
