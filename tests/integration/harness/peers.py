"""Versions of Redis and Valkey that Debian does not have, from conda-forge."""

import functools
import os
import subprocess
from pathlib import Path

import pytest

from .server import ROOT, Redis

_NO_MICROMAMBA = 3


@functools.cache
def conda_program(name, version):
    """The path of the program `name`, from the package of that name, which it installs if need be.

    Without micromamba the test is skipped, or fails if CI is set.
    """
    result = subprocess.run([ROOT / "tools/setup/conda-package", name, version],
                            capture_output=True, text=True)
    if result.returncode == _NO_MICROMAMBA and not os.environ.get("CI"):
        pytest.skip(result.stderr.strip())
    assert result.returncode == 0, result.stderr
    return Path(result.stdout.strip()) / name


class Peer(Redis):
    """Peer(folder, *options, package=("valkey-server", "9.1.0"))"""

    def __init__(self, folder, *options, package, **settings):
        self._program = conda_program(*package)
        super().__init__(folder, *options, **settings)

    def _spawn(self, place, options, **popen_arguments):
        return subprocess.Popen([self._program, *place, "--bind", "127.0.0.1", "--save", "",
                                 *options], **popen_arguments)
