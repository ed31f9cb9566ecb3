"""Real jobs: a producer and a worker of BullMQ or of Sidekiq, in one process.

The programs are in workers/. For each line of input, a number of seconds, one keeps 100 jobs under
way for so long, lets them finish, and prints how many there were and the seconds that they took.
"""

import contextlib
import os
import select
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

from . import contest
from .client import expect
from .generator import Result
from .server import Endpoint
from .settings import ROOT, BenchmarkError, Settings

_WORKERS = Path(__file__).parent / "workers"
_NODE_PROJECT = "tests/integration/ecosystem"
_PATIENCE_SECONDS = 120


@dataclass(frozen=True)
class Framework:
    what: str
    command: list[str]
    # Returns why it cannot run, if it cannot.
    install: Callable[[], str | None]
    # The list of the jobs that wait.
    queue: str


def _install_bullmq() -> str | None:
    steps = f"source tools/setup/setup.sh; install_node_modules {_NODE_PROJECT}"
    failed = subprocess.run(["bash", "-euc", steps, "compare"], cwd=ROOT).returncode
    return "its npm packages could not be installed" if failed else None


def _find_sidekiq() -> str | None:
    return None if shutil.which("sidekiq") else "install the package ruby-sidekiq"


FRAMEWORKS = {
    "bullmq": Framework("a job of BullMQ", ["node", str(_WORKERS / "bullmq.js")], _install_bullmq,
                        "bull:mail:wait"),
    "sidekiq": Framework("a job of Sidekiq",
                         ["sidekiq", "--require", str(_WORKERS / "sidekiq.rb"), "--concurrency",
                          "10", "--queue", "urgent", "--queue", "default"],
                         _find_sidekiq, "queue:default"),
}


class Jobs(contest.Load):
    """One process serves all the runs: while another started, the server would fall idle."""

    def __init__(self, settings: Settings, framework: Framework, server: Endpoint) -> None:
        self._settings = settings
        self._framework = framework
        self._server = server
        self._environment = {"REDIS_URL": f"redis://127.0.0.1:{server.port}/0",
                             "NODE_PATH": str(ROOT / _NODE_PROJECT / "node_modules")}
        self._process = subprocess.Popen(framework.command, env=os.environ | self._environment,
                                         stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)

    def prepare(self) -> None:
        self.run()

    def run(self) -> Result:
        orders, reports = self._process.stdin, self._process.stdout
        assert orders and reports
        with contextlib.suppress(BrokenPipeError):
            orders.write(b"%f\n" % self._settings.seconds)
        ready = select.select([reports], [], [], self._settings.seconds + _PATIENCE_SECONDS)[0]
        report = reports.readline().split() if ready else []
        if len(report) != 2:
            raise BenchmarkError(f"{self._framework.what} did not finish")
        jobs, seconds = int(report[0]), float(report[1])
        return Result(jobs, jobs / seconds, 0, 0, seconds)

    def verify(self) -> None:
        expect("the jobs that wait", self._server.client("LLEN", self._framework.queue), 0)

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()

    def shell_command(self) -> str:
        """One that runs jobs for five seconds."""
        variables = [f"{name}={value}" for name, value in self._environment.items()]
        return "echo 5 | " + shlex.join(["env", *variables, *self._framework.command])
