"""The CPU time of every data command beside Redis: a search for costs that should not be there."""

import hashlib
import itertools
import shlex
import textwrap
import time
from dataclasses import dataclass
from statistics import median
from typing import Callable, Iterable

from .client import Argument, Command, expect
from .command_cases import EXEMPT, GROUPS, SCRIPT, Case, Group
from .crowd import Crowd, array, bulk
from .server import Server, start
from .settings import BenchmarkError, Settings, progress
from .table import Cell, Column, Table

_MIDDLE_ELEMENT = 500_000
_DATA_CATEGORIES = ["read", "write", "keyspace", "pubsub", "transaction"]
_TOLERATED_RATIO = 5
_TOLERATED_GROWTH = 3
_BLOCKING_SECONDS = 60
_LABEL_LENGTH = 80


@dataclass(frozen=True)
class _Sizes:
    small: int = 1_000
    large: int = 50_000
    clients: int = 2_000
    calls: int = 32  # In one pipeline.


_QUICK_SIZES = _Sizes(200, 400, 20, 2)


def _elements(count: int) -> range:
    return range(_MIDDLE_ELEMENT - count // 2, _MIDDLE_ELEMENT + count // 2)


def _idle(server: Server, crowd: Crowd) -> None:
    crowd.exchange(lambda number: array("WATCH", f"watched{number}"), b"+OK\r\n")


def _block(server: Server, crowd: Crowd) -> None:
    """Some wait for keys that no case touches, and some for a write that serves one or none."""
    server.client("XGROUP", "CREATE", "awaited-stream", "group", "$", "MKSTREAM")
    waits = ["BLPOP own{number} 0", "BLPOP awaited-list 0", "BZPOPMIN awaited-zset 0",
             "XREAD BLOCK 0 STREAMS awaited-stream 9000000000",
             "XREADGROUP GROUP group c{number} COUNT 1 BLOCK 0 STREAMS awaited-stream >"]
    crowd.send(lambda number: array(*waits[number % len(waits)].format(number=number).split()))
    deadline = time.monotonic() + _BLOCKING_SECONDS
    while server.info()["blocked_clients"] < len(crowd.sockets) and time.monotonic() < deadline:
        time.sleep(0.01)
    expect("the blocked clients", server.info()["blocked_clients"], len(crowd.sockets))


def _subscribe(server: Server, crowd: Crowd) -> None:
    def words(number: int) -> tuple[str, str]:
        return ["subscribe", "psubscribe", "ssubscribe"][number % 3], f"own{number}"

    crowd.exchange(lambda number: array(*words(number)),
                   lambda number: b"*3\r\n%b%b:1\r\n" % tuple(map(bulk, words(number))))


_CROWDS: dict[str, Callable[[Server, Crowd], None]] = {
    "idle": _idle, "blocked": _block, "subscribed": _subscribe}
_SCENES = ["small", "large", "deleted", "expired", *_CROWDS]


def _commands(template: str, **values: object) -> list[list[str]]:
    words = shlex.split(template.format(**values))
    return [list(command) for is_separator, command in itertools.groupby(words, ";".__eq__)
            if not is_separator]


def _names(case: Case) -> set[str]:
    """Of its commands, as the command table has them, with and without a subcommand."""
    return {"|".join(command[:length]).lower() for length in (1, 2)
            for command in _commands(case.template, e=0, f=0, r=0, s=0, size=0, n=0, sha=0)}


def _check_coverage(server: Server) -> None:
    """Fails if the server's command table has a data command without a case."""
    needed = {name.decode() for category in _DATA_CATEGORIES
              for name in server.client("ACL", "CAT", category)}
    needed |= {name.decode() for name in server.client("ACL", "CAT", "scripting")
               if b"|" not in name}
    covered = set(EXEMPT).union(*(_names(case) for each in GROUPS.values() for case in each.cases))
    if missing := sorted(name for name in needed - covered if not name.endswith("|help")):
        raise BenchmarkError(f"command_cases.py has no case for {', '.join(missing)}")


def _length(reply: object) -> int:
    """The values in it that are not null, at any depth."""
    return sum(map(_length, reply)) if isinstance(reply, list) else int(reply is not None)


@dataclass(frozen=True)
class _Cost:
    us: float
    reply_length: int


class _Stage:
    """A server in one of the scenes."""

    def __init__(self, settings: Settings, sizes: _Sizes, scene: str, server: Server) -> None:
        self._settings = settings
        self._sizes = sizes
        self._scene = scene
        self._server = server
        self._live = sizes.large if scene == "large" else sizes.small
        self._numbers = itertools.count(100_000)
        self._known = {name.decode() for name in server.client("COMMAND", "LIST")}

    def costs(self, group: Group) -> dict[str, _Cost]:
        """By template. The group's values are built last thing, so that a scene is still fresh."""
        self._server.client.send_all(self._setup(group))
        # What expires has one millisecond.
        time.sleep(0.002)
        return {case.template: self._cost(group, case) for case in group.cases
                if all(name in self._known for name in _names(case) if "|" not in name)}

    def _setup(self, group: Group) -> Iterable[Command]:
        every, kept = _elements(self._sizes.large), _elements(self._live)
        shrink = {"deleted": group.delete, "expired": group.expire}.get(self._scene)
        removals = list(shrink(every, kept)) if shrink else []
        if not removals or str(removals[0][0]).lower() not in self._known:
            return group.build(kept)
        return itertools.chain(group.build(every), removals)

    def _cost(self, group: Group, case: Case) -> _Cost:
        client = self._server.client
        dumped = {"DUMPED": client("DUMP", group.key)} if "DUMPED" in case.template else {}
        calls = 1 if case.whole else self._sizes.calls
        samples, length = [], 0
        for _ in range(self._settings.rounds):
            numbers = list(itertools.islice(self._numbers, calls))
            client.send_all(self._bind(case.before, numbers, dumped))
            commands = self._bind(case.template, numbers, dumped)
            with self._server.serving_time() as spent:
                replies = client.at_once(commands)
            samples.append(1e6 * spent.seconds / calls)
            length += _length(replies)
        return _Cost(median(samples), length)

    def _bind(self, template: str, numbers: list[int],
              words: dict[str, Argument]) -> list[Command]:
        sha = hashlib.sha1(SCRIPT.encode()).hexdigest()
        commands = []
        for number in numbers:
            offset = number * 7 % (self._sizes.small // 2) - self._sizes.small // 4
            element, rank = _MIDDLE_ELEMENT + offset, self._live // 2 + offset
            commands += _commands(template, e=element, f=element + 9, r=rank, s=rank + 9,
                                  size=self._live, n=number, sha=sha)
        return [[words.get(word, word) for word in command] for command in commands]


def _play(settings: Settings, sizes: _Sizes, kind: str, scene: str,
          groups: list[str]) -> dict[tuple[str, str], _Cost]:
    """By group and template."""
    clients = sizes.clients if scene in _CROWDS else 0
    with start(settings, kind) as server, Crowd(server.port, clients) as crowd:
        if kind == "larder":
            _check_coverage(server)
        if scene in _CROWDS:
            _CROWDS[scene](server, crowd)
        stage = _Stage(settings, sizes, scene, server)
        return {(group, template): cost for group in groups
                for template, cost in stage.costs(GROUPS[group]).items()}


def _findings(costs: dict[str, tuple[float, float]]) -> tuple[list[str], list[str]]:
    """The scenes in which a case is costly, and those in which it has grown."""
    small, their_small = costs["small"]
    return ([scene for scene, (ours, theirs) in costs.items() if ours > _TOLERATED_RATIO * theirs],
            [scene for scene, (ours, theirs) in costs.items()
             if ours / small > _TOLERATED_GROWTH * max(theirs / their_small, 1)])


def _describe(settings: Settings, sizes: _Sizes) -> str:
    return (
        f"µs of CPU time for one call, in the threads that run commands: the median of "
        f"{settings.rounds} pipelines of {sizes.calls} calls, or of single calls that may cost a "
        f"whole value. Values and the keyspace have {sizes.small:,} elements, and in the scene "
        f"large {sizes.large:,}. In deleted and expired they have just shrunk from the one to the "
        f"other. The other scenes have {sizes.clients:,} such clients. A cost grows if, beside the "
        f"scene small, it has risen {_TOLERATED_GROWTH} times, and {_TOLERATED_GROWTH} times as "
        "much as Redis's.")


def measure(settings: Settings) -> Table:
    sizes = _QUICK_SIZES if settings.quick else _Sizes()
    chosen = settings.select([*GROUPS, *_SCENES])
    groups = [name for name in GROUPS if name in chosen] or list(GROUPS)
    scenes = ["small", *([name for name in _SCENES[1:] if name in chosen]
                         if set(chosen) & set(_SCENES) else _SCENES[1:])]
    results = {}
    for scene in scenes:
        progress(f"commands: {scene}")
        results[scene] = [_play(settings, sizes, kind, scene, groups)
                          for kind in (settings.subject, "redis")]
    table = Table(_describe(settings, sizes), [
        Column("group", "group"), Column("case", "case"),
        *(column for scene in scenes for column in (Column(scene, scene, ",.1f"),
                                                    Column(f"redis_{scene}", "Redis", ",.1f"))),
        Column("costly", f"over {_TOLERATED_RATIO} times Redis in"), Column("grows", "grows in")])
    costly_cases, growing_cases = [], []
    for group, case in ((group, case) for group in groups for case in GROUPS[group].cases):
        key = group, case.template
        # An older Redis lacks some commands.
        if any(key not in costs for costs in results["small"]):
            continue
        if not case.varies:
            for scene, (ours, theirs) in results.items():
                expect(f"{case.template}, {scene}: the values in the replies",
                       ours[key].reply_length, theirs[key].reply_length)
        costs = {scene: (ours[key].us, theirs[key].us) for scene, (ours, theirs) in results.items()}
        costly, grows = _findings(costs)
        label = textwrap.shorten(case.template, _LABEL_LENGTH, placeholder=" ...")
        cells: list[Cell] = [us for both in costs.values() for us in both]
        table.add(group, label, *cells, ", ".join(costly), ", ".join(grows))
        costly_cases += [label] * bool(costly)
        growing_cases += [label] * bool(grows)
    table.summary = {f"over {_TOLERATED_RATIO} times Redis's cost": _listed(costly_cases),
                     "growing": _listed(growing_cases)}
    return table


def _listed(labels: list[str]) -> str:
    return ", ".join(f"`{label}`" for label in labels) or "none"
