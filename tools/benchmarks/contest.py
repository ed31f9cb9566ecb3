"""Two servers take turns at one load, until the work that they put off has been done too."""

import contextlib
from collections import Counter
from typing import Callable, Iterator

from .generator import Result
from .server import Server, start
from .settings import BenchmarkError, Settings
from .table import Cell, Column, spread

CONNECTIONS = 50
# Far more than two rounds take, each of which is due after 30 s at the latest.
_SECONDS_FOR_EACH_WRITE_BACK = 120


class Load:
    """What one server is sent."""

    # Of one request, as Result counts those.
    commands = 1

    def prepare(self) -> None:
        """Brings the server to the state that the runs need."""

    def is_used_up(self) -> bool:
        """Whether the next run needs another `prepare`."""
        return False

    def run(self) -> Result:
        raise NotImplementedError

    def verify(self) -> None:
        """Fails unless the server holds what the runs must have left."""

    def close(self) -> None:
        """Ends the load's own processes."""


class Contender:
    """A server that is frozen outside its own turns, and the totals of those turns.

    Every figure is of all the runs together: a median would drop the few that hold a write-back.
    """

    def __init__(self, settings: Settings, server: Server, load: Load) -> None:
        # Rounds of writing dirty records that have both begun and ended in the turns.
        self.write_backs = 0
        self.has_dirty_records = False
        self._settings = settings
        self._server = server
        self._load = load
        self._results: list[Result] = []
        self._cpu_seconds = 0.0
        self._written_bytes = 0
        self._write_backs_seen = 0
        self._prepare()

    def take_turn(self) -> None:
        if self._load.is_used_up():
            self._prepare()
        cpu_seconds, written_bytes = self._server.cpu_seconds(), self._server.written_bytes()
        with self._server.turn():
            self._results.append(self._load.run())
            if self._load.is_used_up():
                self._settle()
            self.write_backs += self._count_new_write_backs()
        self._cpu_seconds += self._server.cpu_seconds() - cpu_seconds
        self._written_bytes += self._server.written_bytes() - written_bytes

    def verify(self) -> None:
        with self._server.turn():
            self._load.verify()

    def seconds(self) -> float:
        return sum(result.seconds for result in self._results)

    def rate(self) -> float:
        return self._commands() / self.seconds()

    def spread(self) -> float:
        return spread([result.throughput for result in self._results])

    def cpu_us(self) -> float:
        return 1e6 * self._cpu_seconds / self._commands()

    def written_bytes(self) -> float:
        return self._written_bytes / self._commands()

    def p99_us(self) -> float:
        counts: Counter[int] = Counter()
        for result in self._results:
            counts.update(result.latencies_ns)
        slower = counts.total() // 100
        for latency in sorted(counts, reverse=True):
            if (slower := slower - counts[latency]) < 0:
                return latency / 1000
        return 0

    def _commands(self) -> int:
        return self._load.commands * sum(result.requests for result in self._results)

    def _prepare(self) -> None:
        with self._server.turn():
            self._load.prepare()
            self._settle()
            # The runs are to pay for their own writes, and not for those that have filled it.
            if self._settings.write_backs and not self._settings.quick:
                self._server.wait_for_compactor()
            self._count_new_write_backs()

    def _settle(self) -> None:
        if not self._settings.quick:
            self._server.wait_for_write_back()
            self._server.wait_until_idle()

    def _count_new_write_backs(self) -> int:
        info = self._server.info()
        self.has_dirty_records = info.get("dirty_records", 0) > 0
        before, self._write_backs_seen = self._write_backs_seen, info.get("write_back_rounds", 0)
        return self._write_backs_seen - before


@contextlib.contextmanager
def enter(settings: Settings, kind: str, load_for: Callable[[Server], Load],
          cpus: set[int] | None = None, **overrides: object) -> Iterator[Contender]:
    """A fresh server, prepared for its load. The other arguments are those of `start`."""
    with (start(settings, kind, cpus, **overrides) as server,
          contextlib.closing(load_for(server)) as load):
        yield Contender(settings, server, load)


def alternate(settings: Settings, *contenders: Contender) -> None:
    """Gives each as many turns as the one that needs the most."""
    for contender in contenders * settings.rounds:
        contender.take_turn()
    while any(each.has_dirty_records and each.write_backs < settings.write_backs
              for each in contenders):
        if contenders[0].seconds() > _SECONDS_FOR_EACH_WRITE_BACK * settings.write_backs:
            raise BenchmarkError("the server does not write its dirty records back")
        for contender in contenders:
            contender.take_turn()
    for contender in contenders:
        contender.verify()


def beside_redis(settings: Settings,
                 load_for: Callable[[Server], Load]) -> tuple[Contender, Contender]:
    """The subject and Redis, after their turns."""
    with (enter(settings, settings.subject, load_for) as subject,
          enter(settings, "redis", load_for) as redis):
        alternate(settings, subject, redis)
    return subject, redis


def describe(settings: Settings) -> str:
    until = (f", and more until Larder has written its dirty records back {settings.write_backs} "
             "times, if it has any" if settings.write_backs else "")
    return (f"Each row has fresh servers, with appendfsync {settings.appendfsync}. They take turns "
            f"of {settings.seconds:g} s, and each is stopped during the other's: {settings.rounds} "
            f"each{until}. Figures are of all turns together. CPU time and bytes written to files "
            "are the server's, per command.")


def pair(settings: Settings, key: str, heading: str, number_format: str) -> list[Column]:
    """A column for the subject, and one for Redis."""
    return [Column(key, f"{settings.subject.capitalize()} {heading}", number_format),
            Column(f"redis_{key}", f"Redis {heading}", number_format)]


def cost_columns(settings: Settings) -> list[Column]:
    return [*pair(settings, "cpu_us", "CPU µs", ".2f"),
            *pair(settings, "written_bytes", "bytes written", ",.0f"),
            Column("seconds", "seconds", ".0f"), Column("write_backs", "write-backs", "d")]


def costs(subject: Contender, redis: Contender) -> list[Cell]:
    return [subject.cpu_us(), redis.cpu_us(), subject.written_bytes(), redis.written_bytes(),
            subject.seconds(), subject.write_backs]
