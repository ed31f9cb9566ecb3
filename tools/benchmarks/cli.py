"""The command line of tools/compare."""

import argparse
import math
import os
import signal
import subprocess
from pathlib import Path

from . import (apps, cold, commands, complexity, delays, hot, kvrocks, loops, memory, pressure,
               queues, reclaim, replication, restart, scale, soak, transfer, ycsb)
from .server import version
from .settings import ROOT, BenchmarkError, Settings, progress
from .table import cpu_ticks, hardware

_TABLES = {"apps": apps, "hot": hot, "delays": delays, "commands": commands, "restart": restart,
           "cold": cold, "scale": scale, "pressure": pressure, "ycsb": ycsb, "kvrocks": kvrocks,
           "loops": loops, "complexity": complexity, "queues": queues, "memory": memory,
           "reclaim": reclaim, "import": transfer, "replication": replication, "soak": soak}
_PEERS = {**dict.fromkeys(["apps", "hot", "delays", "commands", "restart", "ycsb", "import"],
                          "redis"), "kvrocks": "kvrocks"}


def _whole(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number")
    return int(text)


def _port(text: str) -> int:
    if not 0 < _whole(text) < 1 << 16:
        raise argparse.ArgumentTypeError(f"'{text}' is not a port")
    return int(text)


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a positive whole number")
    return int(text)


def _counts(text: str) -> list[int]:
    return sorted({_count(item) for item in text.split(",")})


def _duration(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"'{text}' is not a positive number")
    return float(text)


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description="Measures Larder and prints a table. The server and all its threads get one\n"
                    "CPU, and the clients another.",
        epilog="A spread is the highest run less the lowest, over the median.\n\ntables:\n"
        + "\n".join(f"  {name:11} {module.__doc__}" for name, module in _TABLES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("table", choices=_TABLES)
    add("--json", action="store_true", help="print JSON in place of Markdown")
    add("--quick", action="store_true",
        help="a hundredth of the data and one short round: a trial, not a measurement")
    add("--workloads", type=lambda text: text.lower().split(","), default=[], metavar="A,B",
        help="only these of the table's workloads")
    add("--rounds", type=_count,
        help="runs for each figure: 3, but 5 in commands and 9 in complexity")
    add("--seconds", type=_duration, help="the length of a run (1)")
    add("--write-backs", type=_whole, metavar="N",
        help="in apps, hot, loops and restart, go on until Larder has written its dirty records "
             "back so many times (2); 0 makes for a short run that leaves that work out")
    add("--minutes", type=_duration, help="the length of the soak, after loading (30)")
    add("--rate", type=_count, default=3000, help="commands a second in the soak (3000)")
    add("--pipelines", type=_counts, default=[1, 16], metavar="A,B",
        help="depths in apps, hot and loops (1,16)")
    add("--appendfsync", choices=["everysec", "always"], default="everysec",
        help="for both servers (everysec)")
    add("--maxmemory-mb", type=_count, default=0, metavar="N",
        help="Larder's budget (its own default, but 128 where the data outgrows it)")
    add("--subject", choices=["larder", "redis"], default="larder",
        help="measure Redis in Larder's place, for scale or to see the method's noise")
    add("--port", type=_port,
        help="in apps, measure nothing: fill an empty server of your own on 127.0.0.1 for one "
             "workload, and print the command that sends it that load, at the deepest pipeline")
    add("--build", type=Path, metavar="DIR",
        help="use the binaries there, and do not build a release")
    add("--dir", type=Path, help="where the servers keep their data meanwhile (the build folder)")
    return parser.parse_args()


def _build_release() -> Path:
    steps = "source tools/setup/setup.sh; build_release"
    if subprocess.run(["bash", "-euc", steps, "compare"], cwd=ROOT).returncode != 0:
        raise BenchmarkError("there is no release build to measure")
    return ROOT / "build"


def _settings(arguments: argparse.Namespace) -> Settings:
    if arguments.workloads and arguments.table in ("cold", "soak"):
        raise BenchmarkError(f"--workloads: the table {arguments.table} only runs as a whole")
    if arguments.port and (arguments.table != "apps" or len(arguments.workloads) != 1):
        raise BenchmarkError("--port: it takes the table apps, and --workloads with one name")
    build = arguments.build.resolve() if arguments.build else _build_release()
    starts_larder = arguments.subject == "larder" and not arguments.port
    for program in ["bench", "server"] if starts_larder else ["bench"]:
        if not (build / f"larder-{program}").exists():
            raise BenchmarkError(f"there is no larder-{program} in {build}")
    if arguments.dir and not arguments.dir.is_dir():
        raise BenchmarkError(f"--dir: there is no folder {arguments.dir}")
    cpus = sorted(os.sched_getaffinity(0))
    if len(cpus) == 1:
        progress("warning: there is only one CPU, so the server shares it with the clients")
    rounds = {"commands": 5, "complexity": 9}.get(arguments.table, 3)
    write_backs = 0 if arguments.quick else 2
    return Settings(
        build=build, scratch=(arguments.dir or build).resolve(), subject=arguments.subject,
        appendfsync=arguments.appendfsync, workloads=arguments.workloads,
        pipelines=arguments.pipelines,
        rounds=arguments.rounds or (1 if arguments.quick else rounds),
        seconds=arguments.seconds or (0.1 if arguments.quick else 1),
        write_backs=write_backs if arguments.write_backs is None else arguments.write_backs,
        minutes=arguments.minutes or (0.1 if arguments.quick else 30), rate=arguments.rate,
        maxmemory_mb=arguments.maxmemory_mb, quick=arguments.quick,
        server_cpu=cpus[0], client_cpu=cpus[-1])


def _report(arguments: argparse.Namespace) -> bool:
    """Prints the table, and returns whether its checks have passed."""
    settings = _settings(arguments)
    if arguments.port:
        print(apps.prepare_own_server(settings, arguments.port))
        return True
    kinds = {settings.subject, _PEERS.get(arguments.table, settings.subject)}
    context = {"servers": ", ".join(version(settings, kind) for kind in sorted(kinds)),
               "hardware": hardware()}
    os.sched_setaffinity(0, {settings.client_cpu})
    before = cpu_ticks()
    table = _TABLES[arguments.table].measure(settings)
    stolen, busy = (now - then for now, then in zip(cpu_ticks(), before))
    context["stolen"] = f"{stolen / max(busy, 1):.0%} of the busy time went to other machines"
    if arguments.quick:
        context["trial"] = "so little data fits in memory, so these figures measure nothing"
    print(table.json(context) if arguments.json else table.markdown(context))
    return all(passed for passed, _ in table.checks)


def main() -> int:
    # The servers are in sessions of their own, so only unwinding ends them.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        return 0 if _report(_parse_arguments()) else 1
    except (BenchmarkError, OSError, subprocess.CalledProcessError) as error:
        progress(f"compare: {error}")
        return 1
    except KeyboardInterrupt:
        return 130
