"""Thousands of connections that talk at once, on one thread, and check every byte they get."""

import resource
import selectors
import socket
import ssl
from typing import Callable, Sequence

from .client import Argument
from .settings import BenchmarkError

_TIMEOUT_SECONDS = 300
# The kernel buffers little for these clients, so what they do not read stays with the server.
_RECEIVE_BUFFER_BYTES = 16384


def bulk(word: Argument) -> bytes:
    data = word if isinstance(word, bytes) else str(word).encode()
    return b"$%d\r\n%b\r\n" % (len(data), data)


def array(*words: Argument) -> bytes:
    """A request, or a reply of strings."""
    return b"*%d\r\n%b" % (len(words), b"".join(map(bulk, words)))


# The same bytes for every client, or those of each by its number.
Bytes = bytes | Callable[[int], bytes]


class Crowd:
    def __init__(self, port: int, size: int = 0) -> None:
        hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
        self.sockets: list[socket.socket] = []
        self._port = port
        for _ in range(size):
            if not self.join():
                raise BenchmarkError(f"the server refused client {len(self.sockets) + 1}")

    def __enter__(self) -> "Crowd":
        return self

    def __exit__(self, *exception: object) -> None:
        for client in self.sockets:
            client.close()

    def join(self, tls: ssl.SSLContext | None = None) -> bool:
        """Adds a client, unless the server refuses it for lack of memory."""
        client = socket.socket()
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
        client.settimeout(_TIMEOUT_SECONDS)
        client.connect(("127.0.0.1", self._port))
        self.sockets.append(tls.wrap_socket(client) if tls else client)
        return self.is_admitted(b"PING\r\n", b"+PONG\r\n")

    def is_admitted(self, request: bytes, reply: bytes) -> bool:
        """Sends a request on the newest client. It must get that reply or an OOM error."""
        client = self.sockets[-1]
        client.settimeout(_TIMEOUT_SECONDS)
        client.sendall(request)
        with client.makefile("rb") as replies:
            first = replies.readline()
            if first.startswith(b"-OOM") and b"maxmemory" in first:
                return False
            if first + replies.read(max(len(reply) - len(first), 0)) != reply:
                raise BenchmarkError(f"{request[:40]!r} got {first[:100]!r}")
        return True

    def send(self, requests: Bytes) -> None:
        self.exchange(requests, b"")

    def expect(self, replies: Bytes) -> None:
        self.exchange(b"", replies)

    def exchange(self, requests: Bytes, replies: Bytes) -> None:
        """Every client sends and reads as fast as the server lets it."""
        with selectors.DefaultSelector() as selector:
            for number, client in enumerate(self.sockets):
                client.setblocking(False)
                rest = [memoryview(each(number) if callable(each) else each)
                        for each in (requests, replies)]
                if events := _events_for(rest):
                    selector.register(client, events, (client, rest))
            while selector.get_map():
                if not (ready := selector.select(_TIMEOUT_SECONDS)):
                    raise BenchmarkError(f"{len(selector.get_map())} clients wait in vain")
                for key, events in ready:
                    client, rest = key.data
                    _advance(client, events, rest)
                    if events := _events_for(rest):
                        selector.modify(client, events, key.data)
                    else:
                        selector.unregister(client)


def _events_for(rest: Sequence[memoryview]) -> int:
    return (selectors.EVENT_WRITE if rest[0] else 0) | (selectors.EVENT_READ if rest[1] else 0)


def _advance(client: socket.socket, events: int, rest: list[memoryview]) -> None:
    """`rest` is what the client has yet to send, and to receive."""
    if events & selectors.EVENT_WRITE:
        rest[0] = rest[0][client.send(rest[0]):]
    if events & selectors.EVENT_READ:
        got = client.recv(min(len(rest[1]), 1 << 18))
        if not got or got != bytes(rest[1][:len(got)]):
            raise BenchmarkError(f"expected {bytes(rest[1][:60])!r}, got {got[:160]!r}")
        rest[1] = rest[1][len(got):]
