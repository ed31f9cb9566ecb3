"""A loopback port on which Larder, or an exporter, serves HTTP."""

import contextlib
import http.client

from .server import reserve_port
from .waiting import DEADLINE


class HttpPort:
    """`options` make it the metrics-port of a Larder."""

    def __init__(self):
        self._reservation = reserve_port()
        self.port = self._reservation.getsockname()[1]
        self.options = ["--metrics-port", self.port]

    def close(self):
        self._reservation.close()

    def request(self, path, method="GET", headers=None):
        """The response, with its body in `text`."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=DEADLINE)
        with contextlib.closing(connection):
            connection.request(method, path, headers=headers or {})
            response = connection.getresponse()
            response.text = response.read().decode()
            return response

    def is_open(self):
        with contextlib.suppress(ConnectionError):
            return self.request("/").status == 200
        return False

    def health(self):
        response = self.request("/healthz")
        return response.status, response.text

    def scrape(self):
        """The value of each series, by its name and labels as they are written."""
        lines = [line for line in self.request("/metrics").text.splitlines() if line[0] != "#"]
        return {name: float(value) for name, value in (line.rsplit(" ", 1) for line in lines)}
