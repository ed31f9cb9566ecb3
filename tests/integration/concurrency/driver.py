"""Runs workloads on threads, and records when each request was in flight."""

import contextlib
import random
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from harness import Error, encode

CONNECTIONS = 4
MAX_BATCHES_BESIDE = 100
DELAY_DATABASE = 4
DELAY_MILLIS = 8


class Call(NamedTuple):
    """A request, which took effect at some time between `sent` and `received`."""
    command: tuple
    reply: object
    sent: float
    received: float


class Workload:
    """Its constructor takes a Client, and stores the first data."""

    database = 0

    def steps(self):
        """Functions of an Actor. Each gets a thread, which calls it again and again."""
        raise NotImplementedError

    def check(self, client):
        """Checks what can only be judged once all the threads have ended."""


class Actor:
    """One thread's connections, which the server deals out to its loops, and its random numbers."""

    def __init__(self, server, database, seed):
        self.clients = [server.connect(db=database) for _ in range(CONNECTIONS)]
        self.rng = random.Random(seed)
        self._silent = socket.create_server(("127.0.0.1", 0))
        self._silent.setblocking(False)
        key = f"delay:{seed}"
        server.connect(db=DELAY_DATABASE)("SET", key, 1)
        # Commands that keep a MULTI waiting with its locks held, however fast the machine is:
        # nobody answers the MIGRATE. For `beside` only.
        self.delay = [("SELECT", DELAY_DATABASE),
                      ("MIGRATE", *self._silent.getsockname(), key, 0, DELAY_MILLIS),
                      ("SELECT", database)]

    def close(self):
        self._silent.close()

    def at_once(self, batches):
        """Sends each batch of commands on a connection of its own, and gives a list of Calls each.

        Python is slower than the server, so requests would seldom meet there if each batch were
        answered before the next was sent. No reply may be an error, but the delay's.
        """
        return _exchange(self.clients[:len(batches)], batches)

    def beside(self, slow, make_batches):
        """Like at_once([slow, *make_batches()]), with more batches until `slow` is answered.

        So they meet the last command of `slow` even where the server has only one core.
        """
        first, *others = self.clients
        calls = [*_exchange([first], [slow[:-1]]), *([] for _ in others)]
        sent = time.monotonic()
        first.send(*slow[-1])
        for _ in range(MAX_BATCHES_BESIDE):
            for earlier, more in zip(calls[1:], _exchange(others, make_batches())):
                earlier += more
            if first.has_reply(0.0005):
                break
        calls[0].append(Call(slow[-1], _read(first, slow[-1]), sent, time.monotonic()))
        with contextlib.suppress(BlockingIOError):
            while True:
                self._silent.accept()[0].close()
        return calls


def _exchange(clients, batches):
    requests = [b"".join(encode(*command) for command in batch) for batch in batches]
    sent = time.monotonic()
    for client, request in zip(clients, requests, strict=True):
        client.send_raw(request)
    return [[Call(command, _read(client, command), sent, time.monotonic()) for command in batch]
            for client, batch in zip(clients, batches)]


def _read(client, command):
    reply = client.read()
    for part in reply if command == ("EXEC",) and isinstance(reply, list) else [reply]:
        assert not isinstance(part, Error) or part.code == "IOERR", f"{command[:2]}: {part}"
    return reply


def multi(*commands):
    return [("MULTI",), *commands, ("EXEC",)]


def run(server, kinds, seconds, min_steps, seed):
    """Runs a workload of each kind, all together. The seed fixes the choices, not the race.

    Each thread takes at least `min_steps`, so a busy machine makes the run longer, not weaker.
    """
    clients = [server.connect(db=kind.database) for kind in kinds]
    workloads = [kind(client) for kind, client in zip(kinds, clients)]
    steps = [(step, workload.database) for workload in workloads for step in workload.steps()]
    actors = [Actor(server, database, f"{seed} {n}") for n, (_, database) in enumerate(steps)]
    end = time.monotonic() + seconds
    failed = threading.Event()

    def repeat(step, actor):
        done = 0
        try:
            while not failed.is_set() and (done < min_steps or time.monotonic() < end):
                step(actor)
                done += 1
        except BaseException:
            failed.set()
            raise
        finally:
            actor.close()

    with ThreadPoolExecutor(len(steps)) as pool:
        list(pool.map(repeat, [step for step, _ in steps], actors))
    for workload, client in zip(workloads, clients):
        workload.check(client)
