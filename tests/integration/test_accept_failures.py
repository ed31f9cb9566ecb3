"""A system that has no file or no memory for a waiting client."""

import errno
import os
import time

import pytest

from harness import Client, wait_until


@pytest.mark.parametrize("error", ["ENFILE", "EMFILE", "ENOBUFS", "ENOMEM"])
@pytest.mark.parametrize("port", ["port", "metrics-port"])
def test_a_listener_rests_and_the_client_is_served_later(start_larder, system, http, port, error):
    server = start_larder(*http.options, env=system.env)
    earlier = server.connect()
    assert earlier("PING") == "PONG"
    number, request, answer = ((server.port, b"PING\r\n", b"+PONG") if port == "port" else
                               (http.port, b"GET /healthz HTTP/1.0\r\n\r\n", b"HTTP/1.1 200"))
    began = time.monotonic()
    system.mock("accept4", getattr(errno, error))
    with Client(number) as waiting:
        waiting.send_raw(request)
        wait_until(lambda: system.count("accept4") >= 5, "some attempts")
        assert earlier("PING") == "PONG"
        # A slow machine can only make fewer of them.
        assert system.count("accept4") <= 4 + 20 * (time.monotonic() - began)
        system.restore("accept4")
        assert waiting.read_raw(len(answer)) == answer
    assert server.log().count(os.strerror(getattr(errno, error))) == 1
