"""Runs a random stream of commands on a Pair. Tests use it through the `differential` fixture:

    def counter_commands(rng):
        while True:
            key = rng.choice(["a", "b"])
            yield rng.choice([("INCRBY", key, rng.randint(-9, 9)), ("GET", key), ("DEL", key)])

    def test_random_counters_agree_with_redis(differential):
        differential(counter_commands, steps=2000)

Such a test runs once for each of PROFILES. The stream depends only on the seed, which is fixed
for each profile; LARDER_SEED in the environment picks another. Keys must not expire during a run.
"""

import itertools
import os
import random
import zlib
from dataclasses import dataclass

from .pair import describe


@dataclass(frozen=True)
class Profile:
    name: str
    protocol: int
    options: tuple
    # How often Larder is restarted during a run: by kill -9 and cleanly, in turn.
    restarts: int = 0


PROFILES = [
    Profile("resp2-one-loop", 2, ("--threads", 1)),
    Profile("resp3-three-loops-restarts", 3, ("--threads", 3), restarts=2),
    Profile("resp2-cold-cache-restarts", 2, ("--threads", 1, "--hot-cache-size", 1), restarts=3),
]

# A lone command is committed by itself; the commands of a batch may share a commit.
_BATCH_SIZES = (1, 1, 2, 8, 32, 64)


def run(pair, profile, generate, steps, seed=None, **options):
    """Compares `steps` commands from generate(rng), then the keyspaces. `options` are Pair's."""
    __tracebackhide__ = True
    if seed is None:
        seed = zlib.crc32(profile.name.encode())
    seed = int(os.environ.get("LARDER_SEED", seed))
    commands = itertools.islice(generate(random.Random(seed)), steps)
    schedule = random.Random(f"schedule {seed}")
    restarts = sorted(schedule.randrange(steps) for _ in range(profile.restarts))
    kills = itertools.cycle([True, False])
    done = 0
    try:
        while batch := list(itertools.islice(commands, schedule.choice(_BATCH_SIZES))):
            pair.pipeline(batch, **options)
            done += len(batch)
            while restarts and restarts[0] < done and not pair.in_transaction:
                restarts.pop(0)
                kill = next(kills)
                pair.history.append([b"(kill -9)" if kill else b"(restart)"])
                pair.restart(kill)
        pair.compare_keyspace()
    except (AssertionError, OSError) as failure:
        last = "\n".join(f"  {describe(command)}" for command in pair.history)
        raise AssertionError(
            f"{failure}\nLARDER_SEED={seed}, profile {profile.name}, in the batch after step"
            f" {done}. The last commands:\n{last}") from None
