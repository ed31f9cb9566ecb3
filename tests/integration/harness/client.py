"""A RESP2 and RESP3 client that hides nothing: no retries, no conversions, no raised errors."""

import select
import socket

from .replies import NULL, NULL_ARRAY, BigNumber, Double, Error, Map, Push, Set, Verbatim
from .waiting import DEADLINE


def to_bytes(argument):
    """Bytes stay as they are; anything else is sent as its str(), in UTF-8."""
    return bytes(argument) if isinstance(argument, (bytes, bytearray)) else str(argument).encode()


def encode(*command):
    """The bytes of one request."""
    bulks = [b"$%d\r\n%b\r\n" % (len(word), word) for word in map(to_bytes, command)]
    return b"*%d\r\n%b" % (len(bulks), b"".join(bulks))


class Client:
    """One connection, to a port on loopback, to the path of a Unix socket, or on an open socket.

    A read raises ConnectionError if the server has closed the connection, and TimeoutError if
    the server stays silent for `timeout` seconds.
    """

    def __init__(self, address, timeout=DEADLINE):
        self.timeout = timeout
        self._received = bytearray()
        if isinstance(address, int):
            self.socket = socket.create_connection(("127.0.0.1", address), timeout)
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        elif isinstance(address, socket.socket):
            self.socket = address
        else:
            self.socket = socket.socket(socket.AF_UNIX)
            self.socket.settimeout(timeout)
            self.socket.connect(str(address))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def close(self):
        self.socket.close()

    def __call__(self, *command):
        """Sends a command and returns the next reply: client("SET", "k", 1) == "OK"."""
        self.send(*command)
        return self.read()

    def pipeline(self, commands):
        """Sends all the commands at once and returns their replies."""
        requests = [encode(*command) for command in commands]
        self.send_raw(b"".join(requests))
        return [self.read() for _ in requests]

    def scan(self, *command, options=()):
        """Everything that a whole iteration returns: scan("HSCAN", "h", options=["COUNT", 5])."""
        cursor, items = self(*command, 0, *options)
        while cursor != b"0":
            cursor, more = self(*command, cursor, *options)
            items += more
        return items

    def info(self, *sections):
        """The fields of INFO, as a dict of str."""
        lines = self("INFO", *sections).decode().split("\r\n")
        return dict(line.split(":", 1) for line in lines if line and not line.startswith("#"))

    def send(self, *command):
        self.send_raw(encode(*command))

    def send_raw(self, data):
        """Sends any bytes. Replies are buffered only while the server takes no more."""
        rest = memoryview(data)
        while rest:
            events = self._poll(select.POLLIN | select.POLLOUT, self.timeout)
            if events & select.POLLOUT:
                rest = rest[self.socket.send(rest):]
            else:
                self._receive()

    def has_reply(self, wait=0):
        """Whether bytes, or the end of the stream, arrive within `wait` seconds."""
        return bool(self._received or self._poll(select.POLLIN, wait))

    def read_raw(self, size):
        """The next `size` bytes."""
        while len(self._received) < size:
            self._receive()
        data = bytes(self._received[:size])
        del self._received[:size]
        return data

    def read_until_closed(self):
        """Waits for the server to close the connection, and returns the bytes not yet read."""
        try:
            while True:
                self._receive()
        except ConnectionError:
            return self.read_raw(len(self._received))

    def read(self):
        """The next reply or push, as replies.py describes. Attributes are skipped."""
        line = self._read_line()
        kind, rest = chr(line[0]), line[1:]
        match kind:
            case "$": return None if rest == b"-1" else self._read_blob(rest)
            case ":": return int(rest)
            case "+": return rest.decode(errors="surrogateescape")
            case "-": return Error(rest.decode(errors="surrogateescape"))
            case "*": return NULL_ARRAY if rest == b"-1" else self._read_items(rest)
            case "_": return NULL
            case ",": return Double(rest)
            case "#": return {b"t": True, b"f": False}[rest]
            case "(": return BigNumber(rest)
            case "%": return Map(self._read_items(2) for _ in range(int(rest)))
            case "~": return Set(self._read_items(rest))
            case ">": return Push(self._read_items(rest))
            case "=":
                blob = self._read_blob(rest)
                text = Verbatim(blob[4:])
                text.format = blob[:3]
                return text
            case "|":
                self._read_items(2 * int(rest))
                return self.read()
        raise AssertionError(f"not a reply: {line!r}")

    def _read_items(self, count):
        return [self.read() for _ in range(int(count))]

    def _read_blob(self, size):
        blob = self.read_raw(int(size))
        assert self.read_raw(2) == b"\r\n", f"a string is longer than the announced {int(size)}"
        return blob

    def _read_line(self):
        while (end := self._received.find(b"\r\n")) < 0:
            self._receive()
        return self.read_raw(end + 2)[:-2]

    def _receive(self):
        if not self._poll(select.POLLIN, self.timeout):
            raise TimeoutError(f"the server sent nothing for {self.timeout} s")
        data = self.socket.recv(1 << 16)
        if not data:
            raise ConnectionError("the server closed the connection")
        self._received += data

    def _poll(self, events, seconds):
        poller = select.poll()
        poller.register(self.socket, events)
        return sum(ready for _, ready in poller.poll(seconds * 1000))
