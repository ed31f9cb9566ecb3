"""A server under measurement: pinned to one CPU, in a directory of its own, on loopback."""

import contextlib
import functools
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Iterator

from .client import Client
from .settings import ROOT, BenchmarkError, Settings, progress

_START_SECONDS = 60
_SETTLE_SECONDS = 900
# Over two of its periods, since it has to see a whole one without writes.
_COMPACTOR_SECONDS = 8.5
_LOG_LINE_BYTES = 64 << 10
_REDIS_VERSION = "8.8.0"


@dataclass
class Spent:
    seconds: float = 0


class Endpoint:
    """Any server on loopback."""

    def __init__(self, port: int) -> None:
        self.port = port
        self.client = Client(port)


class Server(Endpoint):
    def __init__(self, process: subprocess.Popen[bytes], port: int, directory: Path) -> None:
        super().__init__(port)
        self.directory = directory
        # From its launch to its first answer.
        self.start_seconds = 0.0
        self._process = process

    def cpu_seconds(self) -> float:
        """User and system time of all threads and children, such as Redis's for a rewrite."""
        return self._with_children(_cpu_nanoseconds) / 1e9

    @contextlib.contextmanager
    def serving_time(self) -> Iterator[Spent]:
        """Afterwards, the CPU time that the threads which run commands have taken meanwhile."""
        spent = Spent()
        before = self._serving_nanoseconds()
        yield spent
        after = self._serving_nanoseconds()
        # Never zero, which the kernel can report when it takes off the time that a host has stolen.
        spent.seconds = max(sum(after[each] - before.get(each, 0) for each in after), 1000) / 1e9

    def written_bytes(self) -> int:
        """What it and its children have given the disk to write, in whole pages."""
        return self._with_children(_written_bytes)

    def info(self) -> dict[str, int]:
        """The whole numbers of INFO."""
        lines = re.findall(r"^(\w+):(\d+)\r$", self.client("INFO").decode(), re.MULTILINE)
        return {name: int(value) for name, value in lines}

    def peak_resident_bytes(self) -> int:
        return self._status_bytes("VmHWM")

    def resident_bytes(self) -> int:
        return self._status_bytes("VmRSS")

    def descriptors(self) -> int:
        return len(os.listdir(f"/proc/{self._process.pid}/fd"))

    def disk_bytes(self) -> int:
        """The lengths of its files, which leave out blocks reserved for a log to grow into."""
        total = 0
        for path in self._files():
            with contextlib.suppress(FileNotFoundError):
                total += path.stat().st_size
        return total

    def settled_disk_bytes(self, steady_seconds: float, limit_seconds: float = 180) -> int:
        """The size once it has stayed within 1% for a while, or else at the time limit."""
        start = changed = time.monotonic()
        size = self.disk_bytes()
        while time.monotonic() < min(changed + steady_seconds, start + limit_seconds):
            time.sleep(0.1)
            if abs((now := self.disk_bytes()) - size) > size / 100:
                size, changed = now, time.monotonic()
        return self.disk_bytes()

    def wait_until_idle(self, limit_seconds: float = 10, idle_seconds: float = 0.1) -> None:
        """Lets the flushes and compactions that follow a load finish."""
        deadline = time.monotonic() + limit_seconds
        while time.monotonic() < deadline:
            before = self.cpu_seconds()
            time.sleep(idle_seconds)
            if self.cpu_seconds() - before < 0.01 + idle_seconds / 20:
                return

    def wait_for_write_back(self) -> None:
        """Until it has no dirty records, which it writes after an idle second."""
        deadline = time.monotonic() + _SETTLE_SECONDS
        while self.info().get("dirty_records", 0) > 0:
            if time.monotonic() > deadline:
                raise BenchmarkError("the server does not write its dirty records back")
            time.sleep(0.1)

    def wait_for_compactor(self) -> None:
        """Until Larder has flushed and compacted what it does only once the writes have stopped."""
        if "dirty_records" not in self.info():
            return
        began = changed = time.monotonic()
        written = self.written_bytes()
        while time.monotonic() < min(changed + _COMPACTOR_SECONDS, began + _SETTLE_SECONDS):
            time.sleep(0.2)
            if (now := self.written_bytes()) > written + _LOG_LINE_BYTES:
                written, changed = now, time.monotonic()

    def settle(self, idle_seconds: float) -> None:
        """The same after a large load."""
        self.wait_until_idle(_SETTLE_SECONDS, idle_seconds)

    def freeze(self) -> None:
        """Stops its threads and children, and writes out its dirty pages."""
        os.killpg(self._process.pid, signal.SIGSTOP)
        for path in self._files():
            with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
                os.fdatasync(file)

    @contextlib.contextmanager
    def turn(self) -> Iterator[None]:
        """Lets a frozen server run. Work that it puts off falls into its own next turn."""
        os.killpg(self._process.pid, signal.SIGCONT)
        self.client("PING")
        yield
        self.freeze()

    def wait_until_ready(self, log: Path) -> None:
        began = time.monotonic()
        while self._process.poll() is None and time.monotonic() < began + _START_SECONDS:
            with contextlib.suppress(BenchmarkError):
                self.client("PING")
                self.start_seconds = time.monotonic() - began
                return
            time.sleep(0.002)
        raise BenchmarkError(f"the server did not start:\n{log.read_text(errors='replace')}")

    def kill(self) -> None:
        self.client.close()
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def _serving_nanoseconds(self) -> dict[str, int]:
        # The kernel brings a thread's figure up to date when it leaves the CPU.
        time.sleep(0.0005)
        pid = str(self._process.pid)
        figures = {}
        for thread in os.listdir(f"/proc/{pid}/task"):
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                if thread == pid or self._proc(f"task/{thread}/comm") in ("loop\n", "worker\n"):
                    figures[thread] = int(self._proc(f"task/{thread}/schedstat").split()[0])
        return figures

    def _with_children(self, figure: Callable[[int], int]) -> int:
        pid = self._process.pid
        total = figure(pid)
        for child in self._proc(f"task/{pid}/children").split():
            # It may have ended meanwhile.
            with contextlib.suppress(OSError):
                total += figure(int(child))
        return total

    def _status_bytes(self, name: str) -> int:
        return int(re.findall(rf"{name}:\s*(\d+) kB", self._proc("status"))[0]) * 1024

    def _proc(self, name: str) -> str:
        return Path(f"/proc/{self._process.pid}/{name}").read_text()

    def _files(self) -> list[Path]:
        return [Path(root, name) for root, _, names in os.walk(self.directory) for name in names]


@contextlib.contextmanager
def start(settings: Settings, kind: str, cpus: set[int] | None = None,
          **overrides: object) -> Iterator[Server]:
    """Runs a fresh "larder", "redis" or "kvrocks", and removes it and its data afterwards.

    `overrides` are options of the server. A `dir` among them stays the caller's.
    """
    with tempfile.TemporaryDirectory(prefix=f"{kind}-", dir=settings.scratch) as folder:
        data, log = Path(folder, "data"), Path(folder, "log")
        data.mkdir()
        port = free_port()
        options = {"port": port, "dir": data, **_own_options(settings, kind), **overrides}
        words = [word for name, value in options.items() for word in (f"--{name}", str(value))]
        with log.open("wb") as output:
            process = subprocess.Popen(
                [f"{kind}-server", *words], executable=_program(settings, kind),
                stdout=output, stderr=output, start_new_session=True,
                preexec_fn=lambda: os.sched_setaffinity(0, cpus or {settings.server_cpu}))
        server = Server(process, port, Path(str(options["dir"])))
        try:
            server.wait_until_ready(log)
            yield server
        finally:
            server.kill()


def version(settings: Settings, kind: str) -> str:
    output = subprocess.check_output([f"{kind}-server", "--version"], text=True,
                                     executable=_program(settings, kind))
    return " ".join([kind.capitalize(), *re.findall(r"\d+\.\d+\.\d+", output)[:1]])


def _cpu_nanoseconds(pid: int) -> int:
    """With those of the children that it has waited for, which are only known in ticks."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    of_children = sum(map(int, fields[13:15])) * 10 ** 9 // os.sysconf("SC_CLK_TCK")
    # What clock_getcpuclockid gives on Linux. Python lacks that function.
    clock = ~pid << 3 | 2
    return time.clock_gettime_ns(clock) + of_children


def _written_bytes(pid: int) -> int:
    """With those of the children that it has waited for."""
    return int(re.findall(r"^write_bytes: (\d+)", Path(f"/proc/{pid}/io").read_text(), re.M)[0])


def _own_options(settings: Settings, kind: str) -> dict[str, str]:
    if kind == "kvrocks":
        return {"bind": "127.0.0.1", "rocksdb.block_cache_size": str(settings.maxmemory_mb)}
    syncing = {"appendfsync": settings.appendfsync}
    if kind == "redis":
        return {"bind": "127.0.0.1", "appendonly": "yes", "save": "", **syncing}
    budget = {"maxmemory": f"{settings.maxmemory_mb}mb"} if settings.maxmemory_mb else {}
    return {"threads": "1", **syncing, **budget}


def _program(settings: Settings, kind: str) -> str:
    if kind == "larder":
        return str(settings.build / "larder-server")
    if kind == "kvrocks":
        if (found := shutil.which("kvrocks")) is None:
            raise BenchmarkError("there is no kvrocks on the PATH")
        return found
    return _redis_program()


@functools.cache
def _redis_program() -> str:
    """The peer from conda-forge, or else the system's own."""
    conda = subprocess.run([ROOT / "tools/setup/conda-package", "redis-server", _REDIS_VERSION],
                           stdout=subprocess.PIPE, text=True)
    if conda.returncode == 0:
        return f"{conda.stdout.strip()}/redis-server"
    progress(f"warning: the system's Redis stands in for {_REDIS_VERSION}")
    # They are one program, which acts on the name that it is started by.
    found = shutil.which("redis-server") or shutil.which("redis-check-rdb")
    if found is None:
        raise BenchmarkError("redis-server is missing: install the package redis-tools")
    return found


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
