"""Celery, RQ and Sidekiq, each with a real worker process."""

import sys
from datetime import datetime, timezone

import pytest
import rq
from redis import Redis


def test_celery_finishes_tasks_retries_and_chords(start_program):
    worker = start_program(sys.executable, "-m", "celery", "--app=celery_tasks", "worker",
                           "--concurrency=2", "--hostname=one@test", "--task-events",
                           "--without-mingle", "--loglevel=info")
    worker.run_until(lambda: "one@test ready" in worker.output(), "the worker's start")
    assert start_program(sys.executable, "celery_tasks.py").finish().splitlines() == [
        "[49, 2, 285]", "[{'one@test': {'ok': 'pong'}}]"]


def test_rq_finishes_dependent_scheduled_and_failing_jobs(url, start_program):
    queue = rq.Queue(connection=Redis.from_url(url))
    first = queue.enqueue("operator.mul", 6, 7)
    dependent = queue.enqueue("operator.add", "a", "b", depends_on=first)
    scheduled = queue.enqueue_at(datetime.now(timezone.utc), "operator.neg", 1)
    failing = queue.enqueue("operator.truediv", 1, 0, retry=rq.Retry(max=1))
    assert dependent.is_deferred and scheduled.is_scheduled

    start_program("/usr/bin/rq", "worker", "--url", url, "--burst", "--with-scheduler").finish()
    assert [job.return_value() for job in (first, dependent, scheduled)] == [42, "ab", -1]
    assert queue.failed_job_registry.get_job_ids() == [failing.id]
    assert "ZeroDivisionError" in failing.latest_result().exc_string
    assert 0 < queue.connection.ttl(first.key) <= 500


@pytest.fixture
def ruby(start_program):
    """ruby(code) runs code in the Sidekiq application and returns what it prints."""
    return lambda code: start_program(
        "/usr/bin/ruby", "-r", "./sidekiq_jobs.rb", "-r", "sidekiq/api", "-e", code).finish()


@pytest.fixture
def start_sidekiq(start_program):
    return lambda: start_program("/usr/bin/sidekiq", "--require", "./sidekiq_jobs.rb",
                                 "--concurrency", 1, "--queue", "urgent", "--queue", "default")


def test_sidekiq_finishes_queued_scheduled_and_failing_jobs(client, ruby, start_sidekiq):
    ruby("""Record.perform_async("plain")
            Doomed.perform_async
            Record.set(queue: "urgent").perform_async("urgent")
            Record.perform_in(0.2, "scheduled")""")
    worker = start_sidekiq()
    worker.run_until(lambda: client("LLEN", "done") == 3 and client("SCARD", "processes"),
                     "three jobs and a heartbeat")
    assert client("LRANGE", "done", 0, -1) == [b"urgent", b"plain", b"scheduled"]
    assert ruby("""stats = Sidekiq::Stats.new
                   p [stats.enqueued, stats.scheduled_size, stats.processes_size]
                   p Sidekiq::DeadSet.new.map(&:klass)""") == '[0, 0, 1]\n["Doomed"]\n'


def test_sidekiq_finishes_its_queue_across_a_kill(larder, ruby, start_sidekiq, tmp_path):
    # Sidekiq loses a job if the reply to its BRPOP is lost, so the kill comes during a job.
    hold = tmp_path / "hold"
    ruby(f"""(0...50).each {{ |i| Record.perform_async(i) }}
             Hold.perform_async("{hold}")
             (50...100).each {{ |i| Record.perform_async(i) }}""")
    worker = start_sidekiq()
    worker.run_until(hold.exists, "the first half of the jobs")
    larder.restart(kill=True)
    hold.unlink()
    client = larder.connect()
    worker.run_until(lambda: client("LLEN", "done") >= 100, "the second half of the jobs")
    assert client("LRANGE", "done", 0, -1) == [b"%d" % i for i in range(100)]
