"""Blocking queues: each element is taken once and in order, and waiting clients come first."""

import collections
import itertools
import math
import time

from harness import NULL_ARRAY, wait_until

from .driver import CONNECTIONS, Call, Workload, multi
from .linearizability import Operation, check_linearizable

PRODUCERS = 2
# The short ones race with the pushes.
TIMEOUTS = [0.001, 0.003, 0.02]


def _element_in(reply):
    """What a pop has taken, if anything, without the name of its list."""
    while isinstance(reply, list):
        reply = reply[-1]
    return None if reply == NULL_ARRAY else reply


class Queues(Workload):
    """Elements go from producers to "inbox", from there to "jobs", and from there to consumers."""

    def __init__(self, client):
        self._produced = [0] * PRODUCERS
        # Pairs of a connection and a Call.
        self._pops = []
        self._rounds = itertools.count()

    def steps(self):
        producers = [lambda actor, n=n: self._produce(actor, n) for n in range(PRODUCERS)]
        return [*producers, self._forward, self._consume, self._consume, self._jump_the_queue]

    def _produce(self, actor, producer):
        def element():
            self._produced[producer] += 1
            # A long element keeps its list from being packed.
            padding = "." * actor.rng.choice([0, 0, 0, 1500])
            return f"{producer} {self._produced[producer]} {padding}"
        pushes = [("RPUSH", "inbox", *(element() for _ in range(actor.rng.choice([1, 1, 3]))))
                  for _ in range(actor.rng.choice([1, 4]))]
        actor.at_once([actor.rng.choice([pushes, multi(*pushes)])])
        # Lets the lists run empty, so that consumers block.
        time.sleep(actor.rng.choice([0, 0.004]))

    @staticmethod
    def _forward(actor):
        move = ("BLMOVE", "inbox", "jobs", "LEFT", "RIGHT", actor.rng.choice(TIMEOUTS))
        actor.at_once([[move] * 4] * CONNECTIONS)

    def _consume(self, actor):
        def pop():
            timeout = actor.rng.choice(TIMEOUTS)
            return actor.rng.choice([("BLPOP", "nothing", "jobs", timeout), ("LPOP", "jobs"),
                                     ("BLMPOP", timeout, 1, "jobs", "LEFT")])
        batches = [[pop(), pop(), pop()] for _ in range(CONNECTIONS)]
        for client, calls in zip(actor.clients, actor.at_once(batches)):
            self._pops += [(id(client), call) for call in calls]

    def _jump_the_queue(self, actor):
        """Two clients wait for a list, and two others try to take what is pushed to it."""
        key, waiters = f"claimed:{next(self._rounds)}", actor.clients[2:]
        for waiter in waiters:
            number = waiter("CLIENT", "ID")
            waiter.send("BLPOP", key, 0)
            wait_until(lambda: b" flags=b " in actor.clients[0]("CLIENT", "LIST", "ID", number))
        # A loop leaves it to a worker to hand over a very long element.
        elements = [b"%d" % n * actor.rng.choice([1, 1500, 1_200_000]) for n in range(len(waiters))]
        thefts = [("LPOP", key), ("LLEN", key)] * 15
        look = actor.rng.choice([("KEYS", key), ("EXISTS", key), ("LPOP", key)])
        pusher, thief = actor.at_once([[("RPUSH", key, *elements), look], thefts])
        for call in pusher[1:] + thief:
            assert not call.reply, f"{call.command} came before the clients that were blocked"
        served = [waiter.read()[1] for waiter in waiters]
        assert served == elements, "blocked clients were served out of turn"

    def check(self, client):
        for key in ("jobs", "inbox"):
            self._pops += [(None, Call((), element, time.monotonic(), math.inf))
                           for element in client("LRANGE", key, 0, -1)]
        # To take a producer's elements in order, and once each, is to count them up.
        histories = collections.defaultdict(list)
        for connection, call in self._pops:
            if element := _element_in(call.reply):
                producer, number = map(int, element.split()[:2])
                histories[producer].append(
                    Operation(number, False, call.sent, call.received, connection))
        for producer, produced in enumerate(self._produced):
            taken = len(histories[producer])
            assert taken == produced, f"{taken} elements were taken of {produced}"
            check_linearizable(f"the elements of producer {producer}", histories[producer])
