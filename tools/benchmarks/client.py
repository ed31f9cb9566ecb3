# mypy: disable-error-code=import
"""A typed connection over redis-py, for setting up and checking. Replies are left as they come."""

import itertools
from typing import Any, Iterable, Iterator, Sequence

from .settings import BenchmarkError

try:
    import redis
except ImportError:
    raise SystemExit("compare: redis-py is missing: install the package python3-redis") from None

Argument = str | bytes | int
Command = Sequence[Argument]

_BATCH = 100
_TIMEOUT_SECONDS = 300


class Client:
    def __init__(self, port: int) -> None:
        self._connection = redis.Connection("127.0.0.1", port, socket_timeout=_TIMEOUT_SECONDS)

    def __call__(self, *command: Argument) -> Any:
        return self.at_once([command])[0]

    def pipeline(self, commands: Iterable[Command]) -> Iterator[Any]:
        """Yields each command's reply, and holds only one batch in memory."""
        remaining = iter(commands)
        while batch := list(itertools.islice(remaining, _BATCH)):
            yield from self.at_once(batch)

    def send_all(self, commands: Iterable[Command]) -> None:
        for _ in self.pipeline(commands):
            pass

    def close(self) -> None:
        self._connection.disconnect()

    def at_once(self, batch: Sequence[Command]) -> list[Any]:
        """The replies to one pipeline."""
        try:
            self._connection.send_packed_command(self._connection.pack_commands(batch))
            return [self._connection.read_response() for _ in batch]
        except redis.RedisError as error:
            raise BenchmarkError(f"{batch[0][0]!r} failed: {error}") from error


def expect(what: str, actual: object, expected: object) -> None:
    """Ends the measurement if the server did not do the work that was timed."""
    if actual != expected:
        raise BenchmarkError(f"{what}: expected {expected!r:.100}, got {actual!r:.100}")
