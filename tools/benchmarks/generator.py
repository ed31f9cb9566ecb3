"""Runs larder-bench. It inherits this process's CPU."""

import json
import subprocess
from dataclasses import dataclass, field

from .server import Endpoint
from .settings import BenchmarkError, Settings


@dataclass(frozen=True)
class Result:
    requests: int
    throughput: float
    p99_us: float
    max_us: float
    seconds: float
    # The bulk strings in all the replies.
    strings: int = 0
    # How many requests took each time.
    latencies_ns: dict[int, int] = field(default_factory=dict)


def command_line(settings: Settings, server: Endpoint, *switches: str,
                 **options: object) -> list[str]:
    """`value_size=8` stands for `--value-size 8`."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    return [str(settings.build / "larder-bench"), f"--port={server.port}", *switches, *flags]


def generate(settings: Settings, server: Endpoint, *switches: str, finds_data: object = True,
             **options: object) -> Result:
    """Any error reply is a failure, and so is any miss, or without `finds_data` any hit."""
    program, port, *flags = command_line(settings, server, *switches, **options)
    finished = subprocess.run([program, port, "--json", *flags], capture_output=True, text=True,
                              errors="replace")
    if finished.returncode != 0:
        raise BenchmarkError(f"{' '.join(flags)}: {finished.stderr.strip()}")
    report = json.loads(finished.stdout)
    if report["misses"] != (0 if finds_data else report["requests"]):
        raise BenchmarkError(f"{' '.join(flags)}: {report['misses']} of {report['requests']} "
                             "requests found no data")
    return Result(report["requests"], report["throughput"], report["p99_us"], report["max_us"],
                  report["seconds"], report["strings"], dict(report["latencies_ns"]))


def fill(settings: Settings, server: Endpoint, command: str, requests: int,
         **options: object) -> None:
    """Sends a command so many times, in order and as fast as possible."""
    generate(settings, server, command=command, requests=requests, connections=1, pipeline=100,
             **options)
