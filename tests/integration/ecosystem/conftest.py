"""Runs programs that were written for Redis, unchanged, against Larder.

apps/ holds the applications that the frameworks load. Each finds the server in REDIS_URL.
tools/test installs the packages: Debian's, and those of package.json.
"""

import contextlib
import itertools
import os
import signal
import subprocess
from pathlib import Path

import pytest

from harness import DEADLINE, wait_until

APPS = Path(__file__).parent / "apps"


class Program:
    """A process and its children. Standard output and error go to one file."""

    def __init__(self, command, env, output_file):
        self._name = " ".join(map(str, command))
        self._output_file = output_file
        with output_file.open("wb") as output:
            self._process = subprocess.Popen(
                list(map(str, command)), cwd=APPS, env=os.environ | env, start_new_session=True,
                stdin=subprocess.DEVNULL, stdout=output, stderr=output)

    def output(self):
        return self._output_file.read_text(errors="replace")

    def run_until(self, predicate, what):
        """Like wait_until, but fails at once if the program ends first."""
        def check():
            status = self._process.poll()
            result = predicate()
            assert result or status is None, f"{self._name} exited with {status} before {what}"
            return result
        return wait_until(check, what)

    def finish(self):
        """Asserts that the program ends by itself with success, and returns its output."""
        assert self._process.wait(DEADLINE) == 0, f"{self._name} failed"
        return self.output()

    def close(self):
        if self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
        # pytest shows this when the test has failed.
        print(f"$ {self._name}\n{self.output()[-4000:]}")


@pytest.fixture
def url(larder):
    return f"redis://127.0.0.1:{larder.port}/0"


@pytest.fixture
def start_program(url, tmp_path):
    """start_program("sidekiq", "-r", "./jobs.rb") gives a Program that runs in apps/."""
    numbers = itertools.count(1)
    with contextlib.ExitStack() as cleanup:
        def start(*command):
            program = Program(command, {"REDIS_URL": url}, tmp_path / f"{next(numbers)}.log")
            cleanup.callback(program.close)
            return program
        yield start


@pytest.fixture(autouse=True)
def expected_errors(larder):
    """The error codes that the server may send in this test. Add to the set to allow more.

    Clients hide many refusals, an unknown command at connection time for one, so the server's own
    count is checked.
    """
    # With these a server asks for the text of a script, and for patience while it starts.
    codes = {"NOSCRIPT", "LOADING"}
    yield codes
    client = larder.connect()
    sent = {name.removeprefix("errorstat_") for name in client.info("errorstats")}
    refused = [name for name, figures in client.info("commandstats").items()
               if not figures.endswith("rejected_calls=0,failed_calls=0")]
    assert sent <= codes, f"errors {sent - codes}, from an unknown command or one of {refused}"
