"""What clients do that is small for each and large in sum. The sizes suit a budget of 128 MB."""

import dataclasses
import hashlib
import random
import ssl
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Callable

from .client import Client, expect
from .crowd import Crowd, array, bulk
from .server import free_port
from .settings import MEGABYTE, BenchmarkError

_OK = b"+OK\r\n"
# Registrations go on until they are refused, or until this many times the budget.
_MOST_REGISTERED = 2 * 128 * MEGABYTE


# Takes a connection to the server, and its port.
_Run = Callable[[Client, int], None]
# Takes a folder for the files that they name.
_Options = Callable[[Path], dict[str, object]]


@dataclasses.dataclass(frozen=True)
class Use:
    description: str
    run: _Run
    options: _Options


USES: dict[str, Use] = {}


def _use(name: str, description: str,
         options: _Options = lambda folder: {}) -> Callable[[_Run], None]:
    def register(run: _Run) -> None:
        USES[name] = Use(description, run, options)
    return register


def _noise(size: int) -> bytes:
    return random.Random(size).randbytes(size)


def _wait_for_calls(client: Client, command: str, count: int) -> None:
    deadline = time.monotonic() + 120
    while f"cmdstat_{command}:calls={count}," not in client("INFO", "commandstats").decode():
        if time.monotonic() > deadline:
            raise BenchmarkError(f"{command} has not run {count} times")
        time.sleep(0.05)


def _ask_at_once(port: int, clients: int, request: tuple[str, ...], part: str,
                 count: int) -> None:
    """For replies that differ. Each must have `part` so many times."""
    def ask(client: Client) -> None:
        expect(" ".join(request), repr(client(*request)).count(part), count)
    with ThreadPoolExecutor(clients) as pool:
        list(pool.map(ask, [Client(port) for _ in range(clients)]))


def _expect_refusal(client: Client, script: str) -> None:
    try:
        client("EVAL", script, 0)
    except BenchmarkError as error:
        if "maxmemory" in str(error) or "limit" in str(error) or "-size" in str(error):
            return
        raise
    raise BenchmarkError("a script without end has ended")


@_use("large-field", "20 clients HGET and HSTRLEN one field of 20 MB")
def _large_field(client: Client, port: int) -> None:
    value = _noise(20 * MEGABYTE)
    client("HSET", "hash", "field", value)
    with Crowd(port, 20) as crowd:
        crowd.exchange(array("HGET", "hash", "field"), bulk(value))
        crowd.exchange(array("HSTRLEN", "hash", "field"), b":%d\r\n" % len(value))


@_use("large-items", "20 clients each RPUSH an item of 10 MB, and read it back")
def _large_items(client: Client, port: int) -> None:
    value = _noise(10 * MEGABYTE)
    with Crowd(port, 20) as crowd:
        crowd.exchange(lambda n: array("RPUSH", f"list{n}", "first"), b":1\r\n")
        crowd.exchange(lambda n: array("RPUSH", f"list{n}", value), b":2\r\n")
        crowd.exchange(lambda n: array("LINDEX", f"list{n}", 1), bulk(value))


@_use("large-strings", "20 clients each SET a string of 20 MB, and read it back")
def _large_strings(client: Client, port: int) -> None:
    value = _noise(20 * MEGABYTE)
    with Crowd(port, 20) as crowd:
        crowd.exchange(lambda n: array("SET", f"string{n}", value), _OK)
        crowd.exchange(lambda n: array("GET", f"string{n}"), bulk(value))


@_use("large-member", "50 clients list a set whose member has 5 MB that compress well")
def _large_member(client: Client, port: int) -> None:
    member = b"m" * (5 * MEGABYTE)
    client("SADD", "set", member)
    client("COMPACT")
    while b"compact_in_progress:1" in client("INFO", "persistence"):
        time.sleep(0.05)
    with Crowd(port, 50) as crowd:
        crowd.exchange(array("SMEMBERS", "set"), array(member))


@_use("restores", "30 clients RESTORE a list whose item has 8 MB that compress well")
def _restores(client: Client, port: int) -> None:
    client("RPUSH", "list", bytes(8 * MEGABYTE))
    payload = client("DUMP", "list")
    with Crowd(port, 30) as crowd:
        crowd.exchange(lambda n: array("RESTORE", f"copy{n}", 0, payload), _OK)
        crowd.exchange(lambda n: array("DUMP", f"copy{n}"), bulk(payload))


@_use("long-names", "40,000 keys whose names of 4 KB share a prefix")
def _long_names(client: Client, port: int) -> None:
    def name(number: int) -> bytes:
        return b"n" * 4090 + b"%06d" % (number * 7919 % 40000)
    client.send_all(("SET", name(n), n) for n in range(40000))
    for n, reply in enumerate(client.pipeline(("GET", name(n)) for n in range(40000))):
        expect("GET", reply, b"%d" % n)


@_use("huge-names", "2,000 keys that expire, whose names of 100 KB share a prefix")
def _huge_names(client: Client, port: int) -> None:
    client.send_all(("SET", b"n" * 100000 + b"%d" % n, n, "EX", 3600) for n in range(2000))


@_use("unions", "4 clients unite 20 sets with members of 200 KB, and one is refused 200 of them")
def _unions(client: Client, port: int) -> None:
    keys = [f"set{n}" for n in range(200)]
    client.send_all(("SADD", key, _noise(200000 + n)) for n, key in enumerate(keys))
    with Crowd(port, 4) as crowd:
        crowd.exchange(lambda n: array("SUNIONSTORE", f"union{n}", *keys[:20]), b":20\r\n")
        if crowd.is_admitted(array("SUNIONSTORE", "all", *keys), b":200\r\n"):
            raise BenchmarkError("nothing was refused")


@_use("script-arguments", "a script names a string of 1 MB 300 times in one command")
def _script_arguments(client: Client, port: int) -> None:
    client("CONFIG", "SET", "slowlog-log-slower-than", 0)
    table = "local s, t = ('x'):rep(1e6), {} for i = 1, 300 do t[i] = s end "
    expect("EXISTS", client("EVAL", table + "return redis.call('EXISTS', unpack(t))", 0), 0)


@_use("pipelines", "5,000 clients pipeline 50 GETs of 1 KB, of keys on the disk")
def _pipelines(client: Client, port: int) -> None:
    value = _noise(1000)
    client.send_all(("SET", f"piped{n}", value) for n in range(60000))
    with Crowd(port, 5000) as crowd:
        crowd.send(lambda n: b"".join(array("GET", f"piped{(50 * n + i) * 7919 % 60000}")
                                      for i in range(50)))
        crowd.expect(bulk(value) * 50)


@_use("requests", "5,000 clients send a request of 30 KB at once")
def _requests(client: Client, port: int) -> None:
    with Crowd(port, 5000) as crowd:
        crowd.exchange(array("EXISTS", *[bytes(1000)] * 30), b":0\r\n")


@_use("unread", "300 clients ask for 5 MB each before any reads")
def _unread(client: Client, port: int) -> None:
    value = _noise(500000)
    client("SET", "string", value)
    with Crowd(port, 300) as crowd:
        crowd.send(array("GET", "string") * 10)
        crowd.expect(bulk(value) * 10)


@_use("long-commands", "150 clients SORT a list of 3 MB")
def _long_commands(client: Client, port: int) -> None:
    items = [b"%04d" % (n * 7 % 3000) + _noise(1000) for n in range(3000)]
    client.send_all(("RPUSH", "unsorted", item) for item in items)
    with Crowd(port, 150) as crowd:
        crowd.exchange(array("SORT_RO", "unsorted", "ALPHA"), array(*sorted(items)))


@_use("transactions", "50 clients each run a MULTI that writes 5 MB")
def _transactions(client: Client, port: int) -> None:
    value = _noise(2000)
    with Crowd(port, 50) as crowd:
        crowd.exchange(
            lambda n: b"".join([array("MULTI"), *(array("SET", f"t{n}:{i}", value)
                                                  for i in range(2500)), array("EXEC")]),
            _OK + b"+QUEUED\r\n" * 2500 + b"*2500\r\n" + _OK * 2500)


@_use("script-writes", "a script writes 30 MB, and others write or allocate without end")
def _script_writes(client: Client, port: int) -> None:
    script = "for i = 1, 30000 do redis.call('SET', 's' .. i, ARGV[1]) end return 1"
    expect("the script", client("EVAL", script, 0, _noise(1000)), 1)
    write = "redis.call('SET', 's' .. i, ('x'):rep(2000))"
    allocate = "t[i] = i .. ('x'):rep(2000)"
    for step in (write, allocate, f"{write} {allocate}"):
        _expect_refusal(client, f"local t = {{}} for i = 1, 1e9 do {step} end")


@_use("script-deletes", "a script deletes the 60,000 keys of a tag, with names of 200 bytes")
def _script_deletes(client: Client, port: int) -> None:
    clear_tag(client, 60000)


def clear_tag(client: Client, count: int, *set_options: str, untags: bool = False) -> None:
    """As cache libraries do it, some of which take each name out of the tag."""
    names = [hashlib.shake_128(b"%d" % n).hexdigest(100) for n in range(count)]
    client.send_all(("SET", name, "value", *set_options) for name in names)
    client.send_all(("SADD", "tag", *names[n:n + 100]) for n in range(0, count, 100))
    script = """local deleted = 0
                for _, name in ipairs(redis.call('SMEMBERS', KEYS[1])) do
                  deleted = deleted + redis.call('DEL', name)
                  if ARGV[1] then redis.call('SREM', KEYS[1], name) end
                end
                redis.call('DEL', KEYS[1])
                return deleted"""
    expect("the script", client("EVAL", script, 1, "tag", *["untag"] * untags), count)


@_use("lock-waiters", "2,000 clients wait for the locks of a slow script")
def _lock_waiters(client: Client, port: int) -> None:
    client("SET", "string", "value")
    client("CONFIG", "SET", "busy-reply-threshold", 0)
    with Crowd(port, 2000) as crowd, Crowd(port, 1) as slow:
        slow.send(array("EVAL", "for i = 1, 2e8 do end return 1", 0))
        crowd.exchange(array("GET", "string") * 2, bulk("value") * 2)
        slow.expect(b":1\r\n")


@_use("fan-out", "a script sends 5,000 messages to each of 500 subscribers")
def _fan_out(client: Client, port: int) -> None:
    with Crowd(port, 500) as crowd:
        crowd.exchange(array("SUBSCRIBE", "news"), b"*3\r\n%b%b:1\r\n" % (bulk("subscribe"),
                                                                          bulk("news")))
        client("EVAL", "for i = 1, 5000 do redis.call('PUBLISH', 'news', i) end", 0)
        crowd.expect(b"".join(array("message", "news", i) for i in range(1, 5001)))


@_use("wake-ups", "one entry of 300 KB wakes 1,000 readers of a stream")
def _wake_ups(client: Client, port: int) -> None:
    value = _noise(300000)
    with Crowd(port, 1000) as crowd:
        crowd.send(array("XREAD", "BLOCK", 0, "STREAMS", "stream", 0))
        _wait_for_calls(client, "xread", 1000)
        client("XADD", "stream", "1-1", "field", value)
        crowd.expect(b"*1\r\n*2\r\n%b*1\r\n*2\r\n%b%b" % (bulk("stream"), bulk("1-1"),
                                                          array("field", value)))


def _register(port: int, size: int, exchange: Callable[[list[bytes]], tuple[bytes, bytes]]) -> None:
    """One client after another sends a request with names of `size` bytes, until one is refused."""
    count = max(100000 // size, 1)
    with Crowd(port) as crowd:
        for n in range(_MOST_REGISTERED // (count * (size + 200))):
            names = [(b"%d:%d:" % (n, i)).ljust(size, b"x") for i in range(count)]
            if not crowd.join() or not crowd.is_admitted(*exchange(names)):
                return
    raise BenchmarkError("nothing was refused")


@_use("subscriptions", "clients SUBSCRIBE until they are refused")
def _subscriptions(client: Client, port: int) -> None:
    _register(port, 20, lambda names: (array("SUBSCRIBE", *names), b"".join(
        b"*3\r\n%b%b:%d\r\n" % (bulk("subscribe"), bulk(name), i + 1)
        for i, name in enumerate(names))))


@_use("watches", "clients WATCH until they are refused")
def _watches(client: Client, port: int) -> None:
    _register(port, 20, lambda names: (array("WATCH", *names), _OK))


@_use("prefixes", "clients ask for the invalidations of prefixes until they are refused")
def _prefixes(client: Client, port: int) -> None:
    _register(port, 1000, lambda names: (array("CLIENT", "TRACKING", "ON", "BCAST", *(
        word for name in names for word in (b"PREFIX", name))), _OK))


@_use("client-names", "clients take names of 100 KB until they are refused")
def _client_names(client: Client, port: int) -> None:
    _register(port, 100000, lambda names: (array("CLIENT", "SETNAME", *names), _OK))


@_use("users", "clients make ACL users until they are refused")
def _users(client: Client, port: int) -> None:
    _register(port, 100, lambda names: (array("ACL", "SETUSER", names[0], *(
        b"~" + name for name in names)), _OK))


@_use("blocked", "1,000 clients block on 1,000 keys each, or are refused")
def _blocked(client: Client, port: int) -> None:
    with Crowd(port, 1000) as crowd:
        crowd.send(lambda n: array("BLPOP", *(f"queue:{n}:{i}" for i in range(1000)), 0))
        _wait_for_calls(client, "blpop", 1000)


@_use("logs", "300 commands with a key of 1 MB enter the ACL log, and a long name the slow log")
def _logs(client: Client, port: int) -> None:
    client("ACL", "SETUSER", "guest", "on", "nopass", "+@all")
    client("CONFIG", "SET", "slowlog-log-slower-than", 0)
    with Crowd(port, 1) as guest:
        guest.exchange(array("AUTH", "guest", "") + array("CLIENT", "SETNAME", "n" * MEGABYTE),
                       _OK * 2)
        for n in range(300):
            guest.exchange(array("PING") + array("GET", b"%d" % n + bytes(MEGABYTE)),
                           b"+PONG\r\n-NOPERM No permissions to access a key\r\n")


@_use("client-list", "5 clients ask for CLIENT LIST beside 40 with names of 500 KB")
def _client_list(client: Client, port: int) -> None:
    with Crowd(port, 40) as named:
        named.exchange(array("CLIENT", "SETINFO", "LIB-NAME", "n" * 500000), _OK)
        _ask_at_once(port, 5, ("CLIENT", "LIST"), "lib-name=nnn", 40)


@_use("databases", "20 clients ask for INFO of 65,536 databases", lambda _: {"databases": 65536})
def _databases(client: Client, port: int) -> None:
    with Crowd(port, 1) as loader:
        loader.exchange(b"".join(array("SELECT", n) + array("SET", "k", "v", "EX", 3600)
                                 for n in range(65536)), _OK * 2 * 65536)
    _ask_at_once(port, 20, ("INFO", "keyspace"), ",expires=1,", 65536)
    _ask_at_once(port, 20, ("MEMORY", "STATS"), "keys.count", 1)


@_use("geo-searches", "12 clients sort 15,000 places by their distance")
def _geo_searches(client: Client, port: int) -> None:
    rng = random.Random(1)
    client.send_all(("GEOADD", "places", str(rng.uniform(0, 9)), str(rng.uniform(0, 9)),
                     f"place:{n:030}") for n in range(15000))
    _ask_at_once(port, 12, ("GEOSEARCH", "places", "FROMLONLAT", "4", "4", "BYRADIUS", "2000", "km",
                            "ASC", "COUNT", "100", "WITHDIST"), "place:", 100)


@_use("edits", "small changes to 100 MB of strings, while 10 clients repeat KEYS")
def _edits(client: Client, port: int) -> None:
    keys = 50000
    rng = random.Random(1)
    client.send_all(("SET", f"text:{key}", rng.randbytes(2000)) for key in range(keys))
    with Crowd(port, 10) as walkers:
        for _ in range(4):
            walkers.send(array("KEYS", "*:none"))
            client.send_all(("SETRANGE", f"text:{rng.randrange(keys)}", 5, rng.randbytes(8))
                            for _ in range(20000))
            walkers.expect(b"*0\r\n")


@_use("hot-ranges", "60 hashes are read whole, and then grow by 600 KB at a time")
def _hot_ranges(client: Client, port: int) -> None:
    rng = random.Random(1)

    def grow(key: int, fields: int, size: int) -> None:
        words = (rng.randbytes(each) for _ in range(fields) for each in (8, size))
        expect("HSET", client("HSET", f"hash:{key}", *words), fields)
    for key in range(60):
        grow(key, 600, 400)
    for key in 10 * [*range(60)]:
        expect("HKEYS", len(client("HKEYS", f"hash:{key}")), 600)
    for key in 5 * [*range(60)]:
        grow(key, 40, 15000)
        client("HRANDFIELD", f"hash:{key}")


@_use("monitors", "2 clients MONITOR a SET of 15 MB of random bytes")
def _monitors(client: Client, port: int) -> None:
    with Crowd(port, 2) as monitors:
        monitors.exchange(array("MONITOR"), _OK)
        expect("SET", client("SET", "k", _noise(15 * MEGABYTE)), b"OK")


@_use("consumers", "DUMP of a stream with 200,000 consumers, and of one with 100 names of 500 KB")
def _consumers(client: Client, port: int) -> None:
    script = ("for i = 1, ARGV[2] do redis.call('XGROUP', 'CREATECONSUMER', KEYS[1], 'g', "
              "string.rep('w', ARGV[3]) .. ARGV[1] .. ':' .. i) end")
    for key, calls, count, size in ("many", 200, 1000, 30), ("long", 100, 1, 500000):
        client("XGROUP", "CREATE", key, "g", 0, "MKSTREAM")
        for call in range(calls):
            client("EVAL", script, 1, key, call, count, size)
        expect("a payload", client("DUMP", key) is not None, True)


def _tls_options(folder: Path) -> dict[str, object]:
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=larder", "-keyout", "key",
                    "-out", "certificate"], cwd=folder, check=True, capture_output=True)
    return {"tls-port": free_port(), "tls-auth-clients": "no", "tls-key-file": folder / "key",
            "tls-cert-file": folder / "certificate"}


@_use("tls", "TLS clients connect until they are refused", _tls_options)
def _tls(client: Client, port: int) -> None:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    with Crowd(int(client("CONFIG", "GET", "tls-port")[1])) as crowd:
        if all(crowd.join(context) for _ in range(9000)):
            raise BenchmarkError("nothing was refused")
