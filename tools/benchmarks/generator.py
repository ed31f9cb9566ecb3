"""Runs larder-bench. It inherits this process's CPU."""

import json
import subprocess
from dataclasses import dataclass

from .server import Server
from .settings import BenchmarkError, Settings


@dataclass(frozen=True)
class Result:
    requests: int
    throughput: float
    p99_us: float
    max_us: float


def generate(settings: Settings, server: Server, *switches: str, finds_data: object = True,
             **options: object) -> Result:
    """`value_size=8` stands for `--value-size 8`. Any error reply is a failure, and so is any miss,
    or without `finds_data` any hit."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    command = [str(settings.build / "larder-bench"), "--json", f"--port={server.port}",
               *switches, *flags]
    finished = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if finished.returncode != 0:
        raise BenchmarkError(f"{' '.join(flags)}: {finished.stderr.strip()}")
    report = json.loads(finished.stdout)
    if report["misses"] != (0 if finds_data else report["requests"]):
        raise BenchmarkError(f"{' '.join(flags)}: {report['misses']} of {report['requests']} "
                             "requests found no data")
    return Result(report["requests"], report["throughput"], report["p99_us"], report["max_us"])


def fill(settings: Settings, server: Server, command: str, requests: int,
         **options: object) -> None:
    """Sends a command so many times, in order and as fast as possible."""
    generate(settings, server, command=command, requests=requests, connections=1, pipeline=100,
             **options)
