"""The CPU time of a command with two event loops, beside that with one."""

from .hot import CONNECTIONS, KEYS, Contender
from .server import start
from .settings import Settings, progress
from .table import Column, Table

_WORKLOADS = ["get", "hget", "set", "hset"]


def measure(settings: Settings) -> Table:
    table = Table(
        f"{CONNECTIONS} connections, {settings.scaled(KEYS):,} uniform keys, {settings.rounds} "
        f"interleaved runs of {settings.seconds:g} s. Both servers may use two CPUs, one of which "
        "they share with the clients.",
        [Column("workload", "workload"), Column("pipeline", "pipeline", "d"),
         Column("one_cpu_us", "one loop, CPU µs", ".1f"),
         Column("two_cpu_us", "two loops, CPU µs", ".1f"), Column("ratio", "ratio", ".2f"),
         Column("one_throughput", "one loop, ops/s", ",.0f"),
         Column("two_throughput", "two loops, ops/s", ",.0f")])
    cpus = {settings.server_cpu, settings.client_cpu}
    for workload in settings.select(_WORKLOADS):
        progress(f"loops: {workload}")
        with (start(settings, "larder", cpus, threads=1) as first,
              start(settings, "larder", cpus, threads=2) as second):
            one, two = (Contender(settings, server, workload) for server in (first, second))
            for depth in settings.pipelines * settings.rounds:
                one.take_turn(depth)
                two.take_turn(depth)
        for depth in settings.pipelines:
            single, double = one.runs[depth], two.runs[depth]
            table.add(workload.upper(), depth, single.cpu_us(), double.cpu_us(),
                      double.cpu_us() / single.cpu_us(), single.rate(), double.rate())
    return table
