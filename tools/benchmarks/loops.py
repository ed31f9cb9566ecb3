"""The CPU time of a command with two event loops, beside that with one."""

from functools import partial

from . import contest
from .hot import KEYS, SmallValues
from .settings import Settings, progress
from .table import Column, Table

_WORKLOADS = ["get", "hget", "set", "hset"]


def measure(settings: Settings) -> Table:
    table = Table(
        f"{contest.CONNECTIONS} connections, {settings.scaled(KEYS):,} uniform keys. Both servers "
        "may use two CPUs, one of which they share with the clients. " + contest.describe(settings),
        [Column("workload", "workload"), Column("pipeline", "pipeline", "d"),
         Column("one_cpu_us", "one loop, CPU µs", ".1f"),
         Column("two_cpu_us", "two loops, CPU µs", ".1f"), Column("ratio", "ratio", ".2f"),
         Column("one_throughput", "one loop, ops/s", ",.0f"),
         Column("two_throughput", "two loops, ops/s", ",.0f")])
    cpus = {settings.server_cpu, settings.client_cpu}
    for workload in settings.select(_WORKLOADS):
        progress(f"loops: {workload}")
        for depth in settings.pipelines:
            load_for = partial(SmallValues, settings, workload, depth)
            with (contest.enter(settings, "larder", load_for, cpus, threads=1) as single,
                  contest.enter(settings, "larder", load_for, cpus, threads=2) as double):
                contest.alternate(settings, single, double)
            table.add(workload.upper(), depth, single.cpu_us(), double.cpu_us(),
                      double.cpu_us() / single.cpu_us(), single.rate(), double.rate())
    return table
