"""What applications really send, beside Redis, with everything in memory."""

import contextlib
from functools import partial
from statistics import geometric_mean

from . import contest
from .app_loads import APPS, Requests
from .jobs import FRAMEWORKS, Jobs
from .server import Endpoint
from .settings import BenchmarkError, Settings, progress
from .table import Column, Table


def _depths(settings: Settings, name: str) -> list[int]:
    return settings.pipelines if name in APPS and APPS[name].pipelines else [1]


def _load(settings: Settings, name: str, depth: int, server: Endpoint) -> Requests | Jobs:
    if name in APPS:
        return Requests(settings, APPS[name], depth, server)
    return Jobs(settings, FRAMEWORKS[name], server)


def _obstacle(name: str) -> str | None:
    return FRAMEWORKS[name].install() if name in FRAMEWORKS else None


def measure(settings: Settings) -> Table:
    table = Table(
        f"{contest.CONNECTIONS} connections. {contest.describe(settings)} The ratio is that of the "
        "rates. The real libraries of BullMQ and Sidekiq are slower than either server, so their "
        "ratio is Redis's CPU time over the other's, and their figures are per job.",
        [Column("workload", "workload"), Column("what", "what"),
         Column("pipeline", "pipeline", "d"),
         *contest.pair(settings, "throughput", "ops/s", ",.0f"), Column("ratio", "ratio", ".2f"),
         *contest.cost_columns(settings)])
    ratios: dict[str, float] = {}
    cpu_ratios: list[float] = []
    for name in settings.select([*APPS, *FRAMEWORKS]):
        if obstacle := _obstacle(name):
            table.checks.append((False, f"{name} is left out: {obstacle}"))
            continue
        for depth in _depths(settings, name):
            ours, redis = contest.beside_redis(settings, partial(_load, settings, name, depth))
            row = f"{name}, pipeline {depth}"
            cpu_ratios.append(redis.cpu_us() / ours.cpu_us())
            ratios[row] = ours.rate() / redis.rate() if name in APPS else cpu_ratios[-1]
            progress(f"apps: {row}: {ratios[row]:.2f}, by CPU time {cpu_ratios[-1]:.2f}")
            table.add(name, (APPS.get(name) or FRAMEWORKS[name]).what, depth, ours.rate(),
                      redis.rate(), ratios[row], *contest.costs(ours, redis))
    if ratios:
        worst = min(ratios, key=ratios.__getitem__)
        table.summary = {"geometric mean": f"{geometric_mean(ratios.values()):.2f}",
                         "geometric mean by CPU time": f"{geometric_mean(cpu_ratios):.2f}",
                         "worst row": f"{ratios[worst]:.2f}, {worst}"}
    return table


def prepare_own_server(settings: Settings, port: int) -> str:
    """Fills it for the chosen workload. Returns a shell command that sends it that load."""
    [name] = settings.select([*APPS, *FRAMEWORKS])
    server = Endpoint(port)
    if server.client("DBSIZE") != 0:
        raise BenchmarkError(f"the server on port {port} has keys, which the load could overwrite")
    if obstacle := _obstacle(name):
        raise BenchmarkError(f"{name}: {obstacle}")
    with contextlib.closing(_load(settings, name, _depths(settings, name)[-1], server)) as load:
        load.prepare()
        return load.shell_command()
