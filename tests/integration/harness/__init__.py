"""Drives real Larder and Redis servers from pytest. The fixtures are in ../conftest.py.

    def test_append_creates_the_key(pair):          # Redis says what is right
        pair("APPEND", "k", "v")
        pair.script('''
            APPEND k "two words"
            GET k
        ''')

    def test_a_value_survives_a_kill(larder):       # the test says what is right
        assert larder.connect()("SET", "k", 1) == "OK"
        larder.restart(kill=True)
        assert larder.connect()("GET", "k") == b"1"

    replies.py       which Python value stands for each type of reply
    client.py        a connection
    server.py        a process
    pair.py          one connection to each server, and the assertion that they agree
    normalisers.py   what may differ between their replies, by command
    oracle.py        what depends on the version of the system's Redis
    differential.py  random command streams on a pair
    samples.py       commands that make a value of every type
    following.py     a write load and a scripted primary, for a Larder that follows
    peers.py         newer versions of Redis and Valkey
    grammar.py       requests made from a Redis's COMMAND DOCS
    write_values.py  keys and arguments for those requests
    mock_system.py   system calls that fail on demand
    leases.py        files at which a server has to wait
    stalling.py      a transaction that stops halfway, with its locks held
    replication.py   Larders that follow each other, and a link between them that can fail
    http_port.py     the port of the metrics
    browser.py       headless Chromium, for the status page
"""

from .client import Client, encode
from .differential import PROFILES, Profile
from .pair import Pair
from .replies import NULL, NULL_ARRAY, BigNumber, Double, Error, Map, Push, Set, Verbatim
from .server import BUILD, ROOT, Larder, Redis, Server
from .waiting import DEADLINE, wait_until

__all__ = [
    "BUILD", "DEADLINE", "NULL", "NULL_ARRAY", "PROFILES", "ROOT", "BigNumber", "Client", "Double",
    "Error", "Larder", "Map", "Pair", "Profile", "Push", "Redis", "Server", "Set", "Verbatim",
    "encode", "wait_until",
]
