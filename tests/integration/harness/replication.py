"""What the tests of Larders that replicate each other share."""

import contextlib
import re
import select
import socket
import subprocess
import threading

from .server import BUILD, ROOT
from .waiting import wait_until


def follow(replica, primary):
    """Makes one Server the replica of another, or of a Wire, and waits for the link."""
    client = replica.connect()
    assert client("REPLICAOF", "127.0.0.1", primary.port).startswith("OK")
    wait_until(lambda: client.info("replication")["master_link_status"] == "up", "the link")


def in_step(primary, *replicas):
    """Waits until these Servers stand at the same place of the same history."""
    clients = [server.connect() for server in (primary, *replicas)]

    def place(client):
        info = client.info("replication")
        return (info["master_replid"], info["master_repl_offset"],
                info.get("master_link_status", "up"))
    wait_until(lambda: len({place(client) for client in clients}) == 1, "the replicas to catch up")


def syncs(server):
    """How many full syncs and resumptions a Server has served since it started."""
    stats = server.connect().info("stats")
    return int(stats["sync_full"]), int(stats["sync_partial_ok"])


def export(server):
    """The lines that larder-dump makes of a stopped Server's data."""
    return subprocess.check_output([BUILD / "larder-dump", "export", "--dir", server.dir,
                                    "--format", "jsonl", "--output", "-"]).splitlines()


def documented(language, containing):
    """The block of docs/replication.md in that language which has this text."""
    page = (ROOT / "docs/replication.md").read_text()
    blocks = re.findall(rf"^```{language}\n(.*?)^```", page, re.S | re.M)
    [block] = [block for block in blocks if containing in block]
    return block


class Wire:
    """A relay on loopback to a Server, which can cut, stall or spoil what that sends."""

    def __init__(self, server):
        self._target = server.port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        # How many more bytes get through, or None for all.
        self.allowance = None
        self.spoils = False
        self._cut = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def cut(self):
        """Breaks the present connection. The next is accepted."""
        self._cut.set()

    def wait_until_stalled(self):
        wait_until(lambda: self.allowance == 0, "the allowance to be used")

    def close(self):
        self._closing = True
        self.cut()
        self._thread.join()
        self._listener.close()

    def _serve(self):
        while not self._closing:
            if select.select([self._listener], [], [], 0.02)[0]:
                self._cut.clear()
                with contextlib.suppress(OSError), self._listener.accept()[0] as near, \
                        socket.create_connection(("127.0.0.1", self._target)) as far:
                    self._relay(near, far)

    def _relay(self, near, far):
        while not self._cut.is_set() and not self._closing:
            allowance = self.allowance
            for source in select.select([near] if allowance == 0 else [near, far], [], [], 0.02)[0]:
                limited = source is far and allowance is not None
                data = source.recv(min(allowance, 1 << 16) if limited else 1 << 16)
                if not data:
                    return
                if limited and self.allowance is not None:
                    self.allowance = max(self.allowance - len(data), 0)
                if source is far and self.spoils and b"spoil me" in data:
                    data, self.spoils = data.replace(b"spoil me", b"spoilt!!"), False
                (near if source is far else far).sendall(data)
