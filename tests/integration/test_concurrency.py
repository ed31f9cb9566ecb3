"""Clients race on several loops, and must see only what some serial order allows.

LARDER_SECONDS is the length of each run, and LARDER_SEED chooses the commands.
"""

import os

import pytest

from concurrency import driver
from concurrency.ballast import Ballast
from concurrency.chains import Chains
from concurrency.elections import Elections
from concurrency.expiry import Expiry
from concurrency.keyspace import Keyspace
from concurrency.linearizability import Operation, check_linearizable
from concurrency.queues import Queues
from concurrency.registers import Registers
from concurrency.transfers import Transfers

SECONDS = float(os.environ.get("LARDER_SECONDS", 1.5))
SEED = int(os.environ.get("LARDER_SEED", 1))
MIN_STEPS = 15

WORKLOADS = [Registers, Transfers, Chains, Elections, Queues, Expiry, Keyspace]
# By itself a workload meets its own races most often.
RUNS = {kind.__name__.lower(): [kind] for kind in WORKLOADS} | {"all": WORKLOADS}


@pytest.mark.concurrent
@pytest.mark.parametrize("name", RUNS)
def test_racing_clients_see_a_serial_order(start_verified_larder, name):
    server = start_verified_larder("--threads", driver.CONNECTIONS, "--maxmemory", "64mb",
                                   "--hot-cache-size", "256kb")
    print(f"LARDER_SEED={SEED}")
    driver.run(server, [*RUNS[name], Ballast], SECONDS, MIN_STEPS // len(RUNS[name]), SEED)


def write(version, sent, received, connection="writer"):
    return Operation(version, False, sent, received, connection)


def read(version, sent, received, connection="reader"):
    return Operation(version, True, sent, received, connection)


def test_the_checker_accepts_either_order_of_overlapping_operations():
    check_linearizable("k", [write(2, 0, 9), write(1, 1, 8, "other"), read(0, 2, 3), read(2, 4, 5)])


@pytest.mark.parametrize("history", [
    [write(1, 0, 9), write(1, 0, 9, "other")],
    [write(1, 0, 1), read(0, 2, 3)],
    [read(1, 0, 1), write(1, 2, 3)],
    [write(1, 0, 9), read(2, 0, 9)],
    [write(1, 0, 9), read(1, 1, 2), read(0, 3, 4, "other")],
    [write(1, 0, 9), read(1, 0, 9), read(0, 0, 9)],
], ids=["lost write", "stale read", "future read", "unwritten", "flicker", "pipeline"])
def test_the_checker_refuses_what_no_order_explains(history):
    with pytest.raises(AssertionError):
        check_linearizable("k", history)
