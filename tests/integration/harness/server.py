"""Server processes, each with a folder and a loopback port of its own."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
from pathlib import Path

from .client import Client
from .replies import Error
from .waiting import DEADLINE, wait_until

ROOT = Path(__file__).resolve().parents[3]
# The folder of the binaries under test.
BUILD = ROOT / os.environ.get("LARDER_BUILD", "build")


def reserve_port():
    """A socket that is bound but does not listen.

    While it is open the kernel gives its port to nobody who asks for a free one, yet a server
    that sets SO_REUSEADDR can listen there.
    """
    reservation = socket.socket()
    reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    reservation.bind(("127.0.0.1", 0))
    return reservation


class Server:
    """What Larder and Redis share. `port` and `dir` stay the same across restarts.

    `options` are command-line words, and may be changed between runs. A first one that does not
    start with "--" is a config file. `env` adds to the environment of the process.
    """

    def __init__(self, folder, *options, env=None):
        self.folder = Path(folder)
        self.dir = self.folder / "data"
        self.dir.mkdir(parents=True, exist_ok=True)
        self.options = list(options)
        self.env = env or {}
        self.process = None
        self._log_file = self.folder / "output.log"
        self._clients = []
        self._reservation = reserve_port()
        self.port = self._reservation.getsockname()[1]

    def start(self, loaded=True):
        """Starts the process and waits until it serves commands, or unless `loaded`, replies."""
        self.launch()
        wait_until(lambda: self._is_ready(loaded), "the server to start")
        return self

    def launch(self):
        """Starts the process, and waits for nothing."""
        assert self.process is None, "the server is already running"
        options = [str(option) for option in self.options]
        config = [options.pop(0)] if options and not options[0].startswith("--") else []
        with self._log_file.open("ab") as log:
            self.process = self._spawn(
                [*config, "--port", str(self.port), "--dir", str(self.dir)], options,
                cwd=self.folder, env=os.environ | self.env,
                stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                # The scheduler then shares the cores by server, and another test's threads cannot
                # starve this one's workers, which run at a low priority.
                start_new_session=True)

    def connect(self, protocol=2, db=0):
        """A new Client, which is closed with the server."""
        client = Client(self.port)
        self._clients.append(client)
        if protocol != 2:
            assert client("HELLO", protocol)[b"proto"] == protocol
        if db != 0:
            assert client("SELECT", db) == "OK"
        return client

    def stop(self, signal_number=signal.SIGTERM):
        """Asks the server to stop, and asserts that it exits cleanly."""
        self.thaw()
        self.process.send_signal(signal_number)
        status = self.wait()
        assert status == 0, f"the server exited with {status}:\n{self._log_tail()}"

    def kill(self):
        """kill -9."""
        self.assert_alive()
        self.process.kill()
        self.wait()

    def freeze(self):
        """Returns once no thread of the process runs any more."""
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    @contextlib.contextmanager
    def frozen(self):
        self.freeze()
        try:
            yield
        finally:
            self.thaw()

    def wait(self):
        """Waits for an exit that the test has caused, as by SHUTDOWN, and returns its status."""
        status = self.process.wait(DEADLINE)
        self.process = None
        return status

    def restart(self, kill=False):
        """Stops or kills the server and starts it on the same data. Clients must connect anew."""
        if kill:
            self.kill()
        else:
            self.stop()
        self.start()

    def log(self):
        """The standard output and error of every run so far."""
        return self._log_file.read_text(errors="replace")

    def peak_memory(self):
        """The most bytes that the process has had resident."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024

    def assert_alive(self):
        status = self.process.poll()
        assert status is None, f"the server died with status {status}:\n{self._log_tail()}"

    def close(self):
        """Frees the process, the connections and the port, whatever state they are in."""
        if self.process:
            self.process.kill()
            self.wait()
        for client in self._clients:
            client.close()
        self._reservation.close()

    def _spawn(self, place, options, **popen_arguments):
        raise NotImplementedError

    def _is_ready(self, loaded):
        self.assert_alive()
        try:
            with Client(self.port) as client:
                reply = client("PING")
        except ConnectionError:
            return False
        return not (loaded and isinstance(reply, Error) and reply.code == "LOADING")

    def _log_tail(self):
        return self.log()[-8000:]


class Larder(Server):
    def verify(self):
        """Stops the server if it runs, and asserts that larder-dump finds its data sound."""
        if self.process:
            self.stop()
        result = subprocess.run([BUILD / "larder-dump", "verify", "--dir", self.dir],
                                capture_output=True, text=True, errors="replace")
        assert result.returncode == 0, f"larder-dump verify:\n{result.stdout}{result.stderr}"

    def finish(self):
        """Asserts that the server has not died, stops cleanly and has upset no sanitizer."""
        if self.process:
            self.assert_alive()
            self.stop()
        assert "Sanitizer:" not in self.log(), self.log()

    def _spawn(self, place, options, **popen_arguments):
        return subprocess.Popen([BUILD / "larder-server", *place, *options], **popen_arguments)


class Redis(Server):
    """The oracle. It keeps nothing on disk unless its options say so."""

    def _spawn(self, place, options, **popen_arguments):
        # Debian's redis-server is this program under another name, in a package with a service.
        program = shutil.which("redis-check-rdb")
        assert program, "Redis is missing: install redis-tools"
        defaults = ["--bind", "127.0.0.1", "--save", ""]
        return subprocess.Popen(["redis-server", *place, *defaults, *options], executable=program,
                                **popen_arguments)
