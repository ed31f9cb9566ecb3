"""Checks that the operations on one key fit one order, which agrees with real time.

The search for such an order is NP-complete in general. Here every write's reply tells its place
among the writes, and every read's tells the write that it saw, so there is only one order to try.
"""

import collections
import math
from typing import NamedTuple


class Operation(NamedTuple):
    # The number of writes up to and including the one that this made or saw.
    version: int
    is_read: bool
    sent: float
    received: float
    # Any value that names the connection.
    connection: object


def check_linearizable(key, history):
    """`history` has all the writes, and each connection's operations in the order of sending."""
    written = sorted(operation.version for operation in history if not operation.is_read)
    for expected, version in enumerate(written, 1):
        assert version == expected, f"{key}: write number {expected} made version {version}"

    latest = collections.defaultdict(lambda: (0, True))
    for operation in history:
        assert operation.version <= len(written), f"{key}: nobody wrote what {operation} saw"
        place = operation[:2]
        assert place >= latest[operation.connection], f"{key}: {operation} went back on its client"
        latest[operation.connection] = place

    # Reads of one version may come in any order, and this one puts no sending after a receipt.
    first_receipt_of_later = math.inf
    for operation in sorted(history, key=lambda operation: operation[:3], reverse=True):
        assert operation.sent <= first_receipt_of_later, (
            f"{key}: {operation} was sent after a later operation had been answered")
        first_receipt_of_later = min(first_receipt_of_later, operation.received)
