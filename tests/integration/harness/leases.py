"""Keeps a server waiting at the moment when it opens a file."""

import contextlib
import fcntl
import os
import signal

import pytest


@contextlib.contextmanager
def held(paths):
    """Until the block ends, whoever opens one of these files waits. A missing one is made."""
    with contextlib.ExitStack() as files:
        for path in paths:
            file = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
            files.callback(os.close, file)
            # The holder gets a signal when somebody waits, and this one is ignored.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            try:
                fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
            except OSError as error:
                pytest.skip(f"this file system has no leases: {error}")
        yield
