"""Failover by stock Sentinels, with the configuration of docs/replication.md."""

import contextlib
import shutil
import subprocess
import threading

import redis.sentinel

from harness import Server, wait_until
from harness.replication import documented, export


class Sentinel(Server):
    def __init__(self, folder, primary):
        super().__init__(folder, folder / "sentinel.conf")
        config = documented("ini", "sentinel monitor")
        self.options[0].write_text(config.replace("7001", str(primary.port)))

    def knows_everybody(self):
        with self.connect() as client:
            fields = client("SENTINEL", "MASTER", "larder")
            replicas = client("SENTINEL", "REPLICAS", "larder")
        return (dict(zip(fields[::2], fields[1::2]))[b"num-other-sentinels"] == b"2"
                and [b"ok" in replica for replica in replicas] == [True, True])

    def _spawn(self, place, options, **popen_arguments):
        # Debian's redis-sentinel is this program under another name, in a package with a service.
        return subprocess.Popen(["redis-sentinel", *place, "--bind", "127.0.0.1"],
                                executable=shutil.which("redis-check-rdb"), **popen_arguments)


class Load(threading.Thread):
    """Writes numbered keys to whichever server is the primary."""

    def __init__(self, sentinels):
        super().__init__()
        addresses = [("127.0.0.1", sentinel.port) for sentinel in sentinels]
        self.client = redis.sentinel.Sentinel(addresses).master_for(
            "larder", password="secret", socket_timeout=5)
        self.written = 0
        self.confirmed = []
        self.stopping = threading.Event()

    def run(self):
        number = 0
        while not self.stopping.wait(0.001):
            number += 1
            with contextlib.suppress(redis.ConnectionError, redis.TimeoutError,
                                     redis.ReadOnlyError):
                pipeline = self.client.pipeline(transaction=False)
                _, replicas = pipeline.set(number, number).wait(2, 20).execute()
                self.written += 1
                if replicas == 2:
                    self.confirmed.append(number)

    def confirm_more(self):
        goal = len(self.confirmed) + 100
        wait_until(lambda: len(self.confirmed) >= goal, "writes that both replicas confirm")


def replication_of(server):
    with server.connect() as client:
        client("AUTH", "secret")
        return client.info("replication", "stats")


def test_sentinel_replaces_a_killed_primary(start_verified_larder, tmp_path):
    def start(name, lines=""):
        config = tmp_path / f"{name}.conf"
        config.write_text(documented("ini", "masterauth") + lines)
        return start_verified_larder(config)

    primary = start("primary")
    replicas = [start(name, f"replicaof 127.0.0.1 {primary.port}\n") for name in "ab"]
    wait_until(lambda: all(replication_of(r)["master_link_status"] == "up" for r in replicas))
    with contextlib.ExitStack() as cleanup:
        sentinels = [cleanup.enter_context(contextlib.closing(Sentinel(tmp_path / name, primary)))
                     for name in "xyz"]
        for sentinel in sentinels:
            sentinel.start()
        wait_until(lambda: all(sentinel.knows_everybody() for sentinel in sentinels))
        load = Load(sentinels)
        load.start()
        cleanup.callback(load.join)
        cleanup.callback(load.stopping.set)
        load.confirm_more()

        primary.kill()
        goal = load.written + 20
        wait_until(lambda: load.written >= goal, "the client to find the new primary")
        [promoted] = [r for r in replicas if replication_of(r)["role"] == "master"]
        wait_until(lambda: "state=online" in replication_of(promoted).get("slave0", ""))
        assert replication_of(promoted)["sync_full"] == "0"

        primary.start()
        load.confirm_more()
        load.stopping.set()
        load.join()
        assert replication_of(primary)["master_port"] == str(promoted.port)
        assert f"replicaof 127.0.0.1 {promoted.port}" in primary.options[0].read_text()
        assert load.client.mget(load.confirmed) == [b"%d" % n for n in load.confirmed]
    for server in promoted, *{primary, *replicas} - {promoted}:
        server.stop()
    assert export(primary) == export(replicas[0]) == export(replicas[1])
