"""Transfers between accounts keep their total, however they interleave and wherever they stop."""

import collections
import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import NULL_ARRAY, wait_until

ACCOUNTS = [f"account:{number}" for number in range(8)]
OPENING_BALANCE = 1000
TOTAL = OPENING_BALANCE * len(ACCOUNTS)

# It declares no keys. With enough steps between its two writes, it starts again on a worker.
TRANSFER = """
    local from, to, amount, tally, steps = unpack(ARGV)
    redis.call('set', from, redis.call('get', from) - amount)
    for i = 1, tonumber(steps) do end
    redis.call('set', to, redis.call('get', to) + amount)
    return redis.call('incr', tally)
"""


def by_watch(client, source, target, amount, tally):
    while True:
        _, balances = client.pipeline([("WATCH", source, target), ("MGET", source, target)])
        reply = client.pipeline([("MULTI",), ("SET", source, int(balances[0]) - amount),
                                 ("SET", target, int(balances[1]) + amount), ("INCR", tally),
                                 ("EXEC",)])[-1]
        if reply != NULL_ARRAY:
            return reply[-1]


def by_multi(client, source, target, amount, tally):
    return client.pipeline([("MULTI",), ("DECRBY", source, amount), ("INCRBY", target, amount),
                            ("INCR", tally), ("EXEC",)])[-1][-1]


def by_short_script(client, *transfer):
    return client("EVAL", TRANSFER, 0, *transfer, 0)


def by_long_script(client, *transfer):
    return client("EVAL", TRANSFER, 0, *transfer, 300_000)


METHODS = [by_watch, by_watch, by_multi, by_short_script, by_long_script]


def total(client):
    return sum(map(int, client("MGET", *ACCOUNTS)))


def transfer_until_killed(client, number, seed, acknowledged):
    """Each transfer also counts itself, in a key of this teller's own."""
    rng = random.Random(f"{seed} {number}")
    with pytest.raises(ConnectionError):
        while True:
            acknowledged[number] = METHODS[number](
                client, *rng.sample(ACCOUNTS, 2), rng.randint(1, 50), f"tally:{seed}:{number}")


def run_until_killed(larder, seed):
    """Audits the accounts during the transfers. Returns how many each teller saw succeed."""
    acknowledged = collections.Counter()
    auditor = larder.connect()

    def has_gone_far_enough():
        assert total(auditor) == TOTAL
        return (any(teller.done() for teller in tellers)
                or all(acknowledged[number] >= 30 for number in range(len(METHODS))))

    with ThreadPoolExecutor(len(METHODS)) as pool:
        tellers = [pool.submit(transfer_until_killed, larder.connect(), number, seed, acknowledged)
                   for number in range(len(METHODS))]
        try:
            wait_until(has_gone_far_enough, "every teller to make transfers")
        finally:
            larder.kill()
    for teller in tellers:
        teller.result()
    return acknowledged


@pytest.mark.concurrent
def test_transfers_keep_the_total_across_loops_and_kills(start_verified_larder):
    larder = start_verified_larder("--threads", 3)
    larder.connect().pipeline(("SET", account, OPENING_BALANCE) for account in ACCOUNTS)
    for seed in range(3):
        acknowledged = run_until_killed(larder, seed)
        client = larder.start().connect()
        assert total(client) == TOTAL
        for number in range(len(METHODS)):
            assert int(client("GET", f"tally:{seed}:{number}")) - acknowledged[number] in (0, 1)
