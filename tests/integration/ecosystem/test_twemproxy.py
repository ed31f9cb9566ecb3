"""Sharding by real twemproxy, with the configuration of docs/replication.md."""

import contextlib
import re
import subprocess

from harness import ROOT, Server
from harness.replication import documented
from harness.server import reserve_port


class Twemproxy(Server):
    def __init__(self, folder, shards):
        super().__init__(folder)
        ports = {"22121": self.port, **{f"700{n}": s.port for n, s in enumerate(shards, 1)}}
        (folder / "nutcracker.yml").write_text(re.sub(
            "|".join(ports), lambda found: str(ports[found[0]]), documented("yaml", "servers:")))

    def _spawn(self, place, options, **popen_arguments):
        statistics = reserve_port()
        self._clients.append(statistics)
        return subprocess.Popen(
            [ROOT / "build/unpacked/usr/sbin/nutcracker", "-c", "nutcracker.yml",
             "-o", "output.log", "--stats-addr", "127.0.0.1",
             "--stats-port", str(statistics.getsockname()[1])], **popen_arguments)


def test_keys_are_spread_over_three_larders_and_read_back(start_verified_larder, tmp_path):
    shards = [start_verified_larder() for _ in range(3)]
    numbers = range(1000)
    with contextlib.closing(Twemproxy(tmp_path / "proxy", shards)) as proxy:
        client = proxy.start().connect()
        assert client("MSET", *(word for n in numbers for word in (f"s{n}", n))) == "OK"
        assert set(client.pipeline(("HSET", f"{n}h", "f", n) for n in numbers)) == {1}
        assert set(client.pipeline(("ZADD", f"{{{n}}}z", n, "m") for n in numbers)) == {1}
        assert client("EVAL", "return redis.call('ZUNIONSTORE', KEYS[1], 1, KEYS[2])", 2,
                      "{7}copy", "{7}z") == 1
        sizes = [shard.connect()("DBSIZE") for shard in shards]
        assert sum(sizes) == 3001 and min(sizes) > 500

        expected = [b"%d" % n for n in numbers]
        assert client("MGET", *(f"s{n}" for n in numbers)) == expected
        assert client.pipeline(("HGET", f"{n}h", "f") for n in numbers) == expected
        assert client.pipeline(("ZSCORE", f"{{{n}}}z", "m") for n in numbers) == expected
