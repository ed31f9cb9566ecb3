"""BullMQ. The assertions are in apps/bullmq_scenarios.js."""

import pytest


@pytest.mark.parametrize("scenario", [
    "prioritised_jobs", "delayed_jobs", "retried_jobs", "flows_and_events"])
def test_bullmq_runs_without_a_warning(start_program, scenario):
    # It prints a warning if it dislikes the version or the eviction policy in INFO.
    assert start_program("node", "bullmq_scenarios.js", scenario).finish() == ""


def test_a_busy_worker_finishes_every_job_across_a_kill(larder, client, start_program):
    program = start_program("node", "bullmq_scenarios.js", "many_jobs")
    program.run_until(lambda: client("ZCARD", "bull:jobs:completed") >= 30, "the first jobs")
    larder.restart(kill=True)
    larder.connect()("SET", "restarted", 1)
    program.finish()
