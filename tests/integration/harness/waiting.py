"""Waiting for a condition, in place of sleeping."""

import time

# Seconds after which anything awaited counts as hung. Generous, as the machine may be loaded.
DEADLINE = 60


def wait_until(predicate, what="the condition", timeout=DEADLINE):
    """Calls `predicate` until it gives a true value, and returns that value."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while not (result := predicate()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return result
