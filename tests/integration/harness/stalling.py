"""Keeps a transaction waiting halfway, with its locks held."""

import contextlib
import socket

from .waiting import DEADLINE


@contextlib.contextmanager
def stalled_exec(client, before, after=()):
    """Runs both lists of commands in one MULTI, which waits between them until the block ends.

    It waits in a MIGRATE of the key "stall" to a socket that never answers. The list that this
    gives is filled with the replies to the commands at the end of the block.
    """
    replies = []
    assert client("SET", "stall", 1) == "OK"
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(DEADLINE)
        stall = ("MIGRATE", *listener.getsockname(), "stall", 0, DEADLINE * 1000)
        client.pipeline([("MULTI",), *before, stall, *after])
        client.send("EXEC")
        with listener.accept()[0]:
            yield replies
    replies += client.read()
    assert replies.pop(len(before)).code == "IOERR"
