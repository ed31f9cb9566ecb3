"""Runs the shell commands of docs/migrating.md."""

import contextlib
import os
import re
import shutil
import signal
import subprocess

import pytest

from harness import BUILD, DEADLINE, ROOT, Larder, Redis, wait_until
from harness.following import WriteLoad, assert_same_data


def commands_under(heading):
    page = (ROOT / "docs/migrating.md").read_text()
    section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    blocks = re.findall(r"^```sh\n(.*?)^```", section, re.S | re.M)
    assert blocks
    return "".join(blocks)


class Shell:
    """One bash, in a process group of its own with the servers that it starts."""

    def __init__(self, folder):
        folder.mkdir()
        (folder / "redis-server").symlink_to(shutil.which("redis-check-rdb"))
        self._output = folder / "output.log"
        self._done = folder / "done"
        path = os.pathsep.join([str(BUILD), str(folder), os.environ["PATH"]])
        with self._output.open("wb") as output:
            self._bash = subprocess.Popen(
                ["bash", "-eu"], cwd=folder, env=os.environ | {"PATH": path}, text=True,
                stdin=subprocess.PIPE, stdout=output, stderr=output, start_new_session=True)

    def run(self, commands, redis, larder):
        self._done.unlink(missing_ok=True)
        self._bash.stdin.write(f"REDIS={redis.port} LARDER={larder.port}\n{commands}touch done\n")
        self._bash.stdin.flush()
        wait_until(lambda: self._done.exists() or self._bash.poll() is not None, "the commands")
        assert self._done.exists(), self._output.read_text()

    def close(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._bash.pid, signal.SIGKILL)
        self._bash.communicate(timeout=DEADLINE)


@pytest.mark.parametrize("way", ["By file", "Live"])
def test_the_documented_way_there_and_back_keeps_the_data(start_redis, tmp_path, way):
    redis = start_redis("--repl-diskless-sync-delay", 0)
    with WriteLoad(redis, seed=way):
        pass
    with contextlib.ExitStack() as cleanup:
        # These two only hold the ports: the shell starts the processes.
        larder, new_redis, shell = (
            cleanup.enter_context(contextlib.closing(kind(tmp_path / name)))
            for kind, name in [(Larder, "larder"), (Redis, "new-redis"), (Shell, "shell")])
        shell.run(commands_under(way), redis, larder)
        assert_same_data(larder, redis)
        assert larder.connect()("ROLE")[0] == b"master"
        shell.run(commands_under("Back to Redis"), new_redis, larder)
        assert_same_data(new_redis, redis)
