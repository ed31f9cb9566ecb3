"""Makes a server's system calls fail, or do nothing, without harm to the machine."""

import subprocess
from pathlib import Path


class MockSystem:
    """For a server that is started with `env`. The calls are accept4 and fallocate.

    A call is mocked while `folder` has a file of its name. The first byte is the outcome, and each
    call adds one more.
    """

    def __init__(self, folder):
        self._folder = folder
        folder.mkdir()
        library = folder / "mock_system.so"
        source = Path(__file__).with_suffix(".c")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
        self.env = {"LD_PRELOAD": str(library), "LARDER_MOCKS": str(folder)}

    def mock(self, call, error):
        """With an `error` of zero, the call succeeds and does nothing."""
        (self._folder / call).write_bytes(bytes([error]))

    def count(self, call):
        return (self._folder / call).stat().st_size - 1

    def restore(self, call):
        (self._folder / call).unlink()
