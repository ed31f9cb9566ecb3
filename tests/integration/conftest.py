"""The fixtures of the integration tests. Each test gets servers of its own; see harness/."""

import contextlib
import functools
import itertools
import shutil

import pytest

from harness import PROFILES, Larder, Pair, Redis
from harness.differential import run as run_differential
from harness.http_port import HttpPort
from harness.mock_system import MockSystem
from harness.peers import Peer


@pytest.fixture
def _start_server(tmp_path):
    """Starts servers, and leaves neither their processes nor their data behind."""
    numbers = itertools.count(1)
    with contextlib.ExitStack() as cleanup:
        def start(kind, *options, **settings):
            folder = tmp_path / f"{kind.__name__.lower()}-{next(numbers)}"
            server = kind(folder, *options, **settings)
            cleanup.callback(shutil.rmtree, server.dir, ignore_errors=True)
            cleanup.callback(server.close)
            return server.start()
        yield start


@pytest.fixture
def start_larder(_start_server):
    """start_larder("--threads", 3) gives a running Larder.

    The test fails if that server dies unasked, or cannot stop cleanly at the end. One that the
    test stops, kills or waits for may stay down.
    """
    with contextlib.ExitStack() as checks:
        def start(*options, **settings):
            server = _start_server(Larder, *options, **settings)
            checks.callback(server.finish)
            return server
        yield start


@pytest.fixture
def start_redis(_start_server):
    """start_redis("--databases", 2) gives a running Redis."""
    return functools.partial(_start_server, Redis)


@pytest.fixture
def start_peer(_start_server):
    """start_peer(package=("redis-server", "7.4.7")) gives that running server of conda-forge's."""
    return functools.partial(_start_server, Peer)


@pytest.fixture
def start_verified_larder(start_larder):
    """Like start_larder, and the data must pass `larder-dump verify` after the test."""
    with contextlib.ExitStack() as checks:
        def start(*options, **settings):
            server = start_larder(*options, **settings)
            checks.callback(server.verify)
            return server
        yield start


@pytest.fixture
def larder(start_verified_larder):
    """A Larder with the default options."""
    return start_verified_larder()


@pytest.fixture
def client(larder):
    """A RESP2 connection to `larder`."""
    return larder.connect()


@pytest.fixture
def http():
    """An HttpPort: start_larder(*http.options) serves its metrics there."""
    with contextlib.closing(HttpPort()) as port:
        yield port


@pytest.fixture
def system(tmp_path):
    """A MockSystem: start_larder(env=system.env) makes its system calls through that."""
    return MockSystem(tmp_path / "mocks")


@pytest.fixture
def redis(start_redis):
    """A Redis with the default options."""
    return start_redis()


@pytest.fixture
def pair(larder, redis):
    """A Pair on `larder` and `redis`, in RESP2. pair("HELLO", 3) switches it."""
    return Pair(larder, redis)


@pytest.fixture(params=[2, 3], ids=["resp2", "resp3"])
def protocol(request):
    """Runs the test once for each version of the protocol."""
    return request.param


@pytest.fixture
def each_pair(larder, redis, protocol):
    """Like `pair`, but runs the test in RESP2 and again in RESP3."""
    return Pair(larder, redis, protocol)


@pytest.fixture(params=PROFILES, ids=lambda profile: profile.name)
def differential(request, start_verified_larder, start_redis):
    """differential(generate, steps): see harness/differential.py. Returns the Pair.

    `options` go to both servers and `larder_options` to Larder alone. Further keywords are
    `seed`, and Pair's `errors` and `normaliser`.
    """
    profile = request.param

    def run(generate, steps, options=(), larder_options=(), **settings):
        __tracebackhide__ = True
        server = start_verified_larder(*profile.options, *options, *larder_options)
        pair = Pair(server, start_redis(*options), profile.protocol)
        run_differential(pair, profile, generate, steps, **settings)
        return pair
    return run
