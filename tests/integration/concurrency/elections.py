"""Transactions that each watch what the others write, of which exactly one may commit.

No two of them write the same key, so only WATCH keeps them apart. Snapshot isolation would let
several commit, which is known as write skew.
"""

from harness import NULL_ARRAY

from .driver import CONNECTIONS, Workload

BALLOTS = [f"ballot:{n}" for n in range(CONNECTIONS)]


class Elections(Workload):
    def __init__(self, client):
        client.pipeline(("SET", ballot, 0) for ballot in BALLOTS)

    def steps(self):
        return [self._elect]

    @staticmethod
    def _elect(actor):
        actor.at_once([[("WATCH", *BALLOTS), ("MULTI",), ("INCR", ballot)] for ballot in BALLOTS])
        # The first may wait between its look at the watched keys and its commit.
        delay = actor.rng.choice([[], actor.delay, actor.delay])
        batches = iter([[("EXEC",)]])
        calls = actor.beside([*delay, ("EXEC",)], lambda: [next(batches, [])] * (CONNECTIONS - 1))
        winners = sum(last.reply != NULL_ARRAY for *_, last in calls)
        assert winners == 1, f"{winners} transactions committed, which all watched each other"
