"""TLS for clients and for links to other servers, with certificates made for the run."""

import contextlib
import os
import shutil
import socket
import ssl
import subprocess

import pytest
import redis as redis_py

from harness import BUILD, DEADLINE, Client, encode, wait_until
from harness.following import catch_up
from harness.replication import in_step
from harness.server import reserve_port

REFUSED = (ssl.SSLError, ConnectionError)


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """A folder of NAME.crt and NAME.key. `ca` signs all but `stranger`, which signs itself."""
    folder = tmp_path_factory.mktemp("keys")

    def openssl(*words):
        subprocess.run(["openssl", *words], cwd=folder, check=True, capture_output=True)

    # Python 3.13 trusts only an authority that states the use of its key.
    authority = ["-addext", "keyUsage=keyCertSign"]
    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE",
              "-addext", "subjectAltName=IP:127.0.0.1"]
    for name, options in [("ca", authority), ("stranger", []), ("server", signed),
                          ("renewed", signed), ("client", signed)]:
        openssl("req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                "-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.crt", *options)
    openssl("pkey", "-in", "server.key", "-aes128", "-passout", "pass:sesame", "-out", "locked.key")
    openssl("genpkey", "-genparam", "-algorithm", "DH", "-pkeyopt", "group:ffdhe2048", "-out", "dh")
    (folder / "trusted").mkdir()
    shutil.copy(folder / "ca.crt", folder / "trusted")
    openssl("rehash", "trusted")
    return folder


def files(keys):
    return ["--tls-cert-file", keys / "server.crt", "--tls-key-file", keys / "server.key",
            "--tls-ca-cert-file", keys / "ca.crt"]


@pytest.fixture
def with_tls(keys):
    """with_tls(start_larder, *options) gives a server that also has a `tls_port`."""
    with contextlib.ExitStack() as reservations:
        def start(start_server, *options):
            port = reservations.enter_context(reserve_port()).getsockname()[1]
            server = start_server("--tls-port", port, *files(keys), *options)
            server.tls_port = port
            return server
        yield start


@pytest.fixture
def secure(with_tls, start_larder):
    return with_tls(start_larder, "--maxmemory", "32mb")


def context_for(keys, identity="client", authority="ca"):
    context = ssl.create_default_context(cafile=keys / f"{authority}.crt")
    if identity:
        context.load_cert_chain(keys / f"{identity}.crt", keys / f"{identity}.key")
    return context


def shake_hands(server, context, **settings):
    plain = socket.create_connection(("127.0.0.1", server.tls_port), DEADLINE)
    return Client(context.wrap_socket(plain, server_hostname="127.0.0.1", **settings))


def connect(server, context, **settings):
    """A Client that has been served, as TLS 1.3 tells of a refusal only after the handshake."""
    client = shake_hands(server, context, **settings)
    assert client("PING") == "PONG"
    return client


def is_served(server, context):
    try:
        connect(server, context).close()
    except REFUSED:
        return False
    return True


def test_redis_cli_and_redis_py_reach_a_server_that_speaks_only_tls(secure, keys, monkeypatch):
    secure.options += ["--port", 0]
    monkeypatch.setattr(secure, "_is_ready", lambda _: secure.log().count("(TLS)\n") == 2)
    secure.restart()
    cli = subprocess.run(
        ["redis-cli", "--tls", "-p", str(secure.tls_port), "--cacert", "ca.crt", "--cert",
         "client.crt", "--key", "client.key", "SET", "k", "v"], cwd=keys, capture_output=True)
    assert cli.stdout == b"OK\n"
    library = redis_py.Redis("127.0.0.1", secure.tls_port, ssl=True, ssl_ca_certs=keys / "ca.crt",
                             ssl_certfile=keys / "client.crt", ssl_keyfile=keys / "client.key")
    assert library.get("k") == b"v"
    assert library.info()["tcp_port"] == secure.tls_port
    with pytest.raises(ConnectionError):
        secure.connect()


def test_client_certificates_are_demanded_as_by_redis(with_tls, secure, start_redis, keys):
    def served(server, mode):
        assert server.connect()("CONFIG", "SET", "tls-auth-clients", mode) == "OK"
        return [is_served(server, context_for(keys, name)) for name in ("client", None, "stranger")]

    oracle = with_tls(start_redis)
    for mode in ("yes", "optional", "no"):
        assert served(secure, mode) == served(oracle, mode), mode
    assert "peer did not return a certificate" in secure.log()
    assert "self-signed certificate" in secure.log()


def test_a_failed_or_endless_handshake_costs_only_its_own_connection(secure, keys):
    witness = connect(secure, context_for(keys))
    with pytest.raises(ssl.SSLCertVerificationError):
        connect(secure, context_for(keys, authority="stranger"))
    with Client(secure.tls_port) as plain:
        plain.send("SET", "k", 1)
        assert b"OK" not in plain.read_until_closed()
    assert witness("EXISTS", "k") == 0
    with Client(secure.tls_port) as stuck:
        stuck.send_raw(b"\x16\x03\x01\x02\x00\x01")
        assert witness("CONFIG", "SET", "timeout", 1) == "OK"
        assert stuck.read_until_closed() == b""


def test_large_pipelines_and_huge_replies_arrive_whole(secure, keys):
    client = connect(secure, context_for(keys))
    small, huge = os.urandom(3000), os.urandom(20 << 20)
    assert client.pipeline([("SET", "small", small), ("SET", "huge", huge)]) == ["OK", "OK"]
    # The second time, output moves to the disk while TLS is in the middle of writing it.
    for limit in (0, 1):
        assert client("CONFIG", "SET", "maxmemory-clients", limit) == "OK"
        client.socket.sendall(encode("GET", "small") * 5000 + encode("GET", "huge") +
                              encode("ECHO", small) * 2000)
        assert all(client.read() == small for _ in range(5000))
        assert client.read() == huge
        assert all(client.read() == small for _ in range(2000))


def test_output_moves_to_the_disk_under_a_cipher_that_encrypts_several_records_at_once(
        secure, keys):
    no_encrypt_then_mac = 1 << 19
    context = context_for(keys)
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.options |= no_encrypt_then_mac
    context.set_ciphers("ECDHE-ECDSA-AES128-SHA")
    client, admin, value = connect(secure, context), secure.connect(), os.urandom(100_000)
    assert client("SET", "k", value) == "OK"
    assert admin("CONFIG", "SET", "maxmemory-clients", 1) == "OK"
    client.socket.sendall(encode("GET", "k") * 200)
    assert all(client.read() == value for _ in range(200))


def test_requests_that_openssl_has_read_ahead_are_run(with_tls, start_larder, keys):
    client = shake_hands(with_tls(start_larder, "--requirepass", "p"), context_for(keys))
    # One record, of which the server takes only a part before AUTH. Nothing follows to wake it.
    client.socket.sendall(encode("AUTH", "p") + encode("PING") * 1000)
    assert [client.read() for _ in range(1001)] == ["OK"] + ["PONG"] * 1000


def test_a_subscriber_gets_its_messages(secure, keys):
    subscriber = connect(secure, context_for(keys))
    assert subscriber("SUBSCRIBE", "news") == [b"subscribe", b"news", 1]
    messages = [os.urandom(size) for size in (1, 16384, 5 << 20, 7)]
    assert secure.connect().pipeline([("PUBLISH", "news", m) for m in messages]) == [1] * 4
    assert [subscriber.read()[2] for _ in messages] == messages


def test_a_client_beyond_maxclients_is_told_so_through_tls(secure, keys):
    assert secure.connect()("CONFIG", "SET", "maxclients", 1) == "OK"
    refused = shake_hands(secure, context_for(keys))
    assert refused.read_until_closed() == b"-ERR max number of clients reached\r\n"


def test_config_set_renews_the_certificate_or_changes_nothing(secure, keys, tmp_path):
    def shown():
        return connect(secure, context_for(keys)).socket.getpeercert()["subject"][0][0][1]

    def install(name):
        for kind in ("crt", "key"):
            shutil.copy(keys / f"{name}.{kind}", tmp_path / kind)

    admin = connect(secure, context_for(keys))
    error = admin("CONFIG", "SET", "timeout", 99, "tls-cert-file", keys / "renewed.crt")
    assert "Unable to update TLS configuration" in str(error) and "is not the key of" in str(error)
    assert admin("CONFIG", "GET", "timeout")[1] == b"0"
    assert admin("CONFIG", "GET", "tls-cert-file")[1].endswith(b"server.crt")
    assert shown() == "server"
    for name in ("renewed", "server"):
        install(name)
        assert admin("CONFIG", "SET", "tls-cert-file", tmp_path / "crt",
                     "tls-key-file", tmp_path / "key") == "OK"
        assert shown() == name
    assert admin("CONFIG", "SET", "tls-key-file", keys / "locked.key", "tls-key-file-pass",
                 "sesame", "tls-ca-cert-file", "", "tls-ca-cert-dir", keys / "trusted",
                 "tls-dh-params-file", keys / "dh") == "OK"
    assert shown() == "server"


@pytest.mark.parametrize("options, cause", [
    (["--tls-cert-file", ""], "tls-cert-file is not set"),
    (["--tls-cert-file", "missing"], 'tls-cert-file "missing": No such file'),
    (["--tls-cert-file", "dh"], 'tls-cert-file "dh": it holds no usable certificate'),
    (["--tls-key-file", "trusted"], 'tls-key-file "trusted": it is not a file'),
    (["--tls-key-file", "ca.crt"], "it holds no private key"),
    (["--tls-key-file", "locked.key"], "tls-key-file-pass is not set"),
    (["--tls-key-file", "locked.key", "--tls-key-file-pass", "x"], "tls-key-file-pass is wrong"),
    (["--tls-ca-cert-file", ""], "tls-auth-clients needs tls-ca-cert-file or tls-ca-cert-dir"),
    (["--tls-dh-params-file", "ca.crt"], "it holds no DH parameters"),
    (["--tls-protocols", "SSLv3"], "choose among"),
    (["--tls-ciphers", "none"], "it selects no cipher"),
    (["--tls-ciphersuites", "none"], "it selects no cipher suite"),
])
def test_a_bad_setting_is_named_at_the_start(keys, tmp_path, options, cause):
    with reserve_port() as reserved:
        result = subprocess.run(
            [BUILD / "larder-server", "--port", "0", "--tls-port", str(reserved.getsockname()[1]),
             "--dir", tmp_path / "data", *files(keys), *options],
            cwd=keys, capture_output=True, text=True, timeout=DEADLINE)
    assert result.returncode == 1 and cause in result.stderr
    assert not (tmp_path / "data").exists()


def test_protocols_and_ciphers_are_chosen_as_configured(secure, keys):
    admin, modern, old = secure.connect(), context_for(keys), context_for(keys)
    weak, strong = "ECDHE-ECDSA-AES128-GCM-SHA256", "ECDHE-ECDSA-AES256-GCM-SHA384"
    old.maximum_version = ssl.TLSVersion.TLSv1_2
    old.set_ciphers(f"{weak}:{strong}")
    admin("CONFIG", "SET", "tls-ciphers", f"{strong}:{weak}")
    assert connect(secure, old).socket.cipher()[0] == weak
    admin("CONFIG", "SET", "tls-prefer-server-ciphers", "yes")
    assert connect(secure, old).socket.cipher()[0] == strong
    suite = "TLS_CHACHA20_POLY1305_SHA256"
    admin("CONFIG", "SET", "tls-protocols", "TLSv1.3", "tls-ciphersuites", suite)
    assert not is_served(secure, old)
    assert connect(secure, modern).socket.cipher()[0] == suite
    admin("CONFIG", "SET", "tls-protocols", "TLSv1.2")
    assert connect(secure, modern).socket.version() == "TLSv1.2"


def test_a_session_is_resumed_only_with_caching(secure, keys):
    context = context_for(keys)
    for caching in ("yes", "no"):
        secure.connect()("CONFIG", "SET", "tls-session-caching", caching)
        first = connect(secure, context)
        second = connect(secure, context, session=first.socket.session)
        assert second.socket.session_reused == (caching == "yes")


def test_a_redis_is_followed_through_tls(with_tls, secure, start_redis, keys):
    redis = with_tls(start_redis, "--repl-diskless-sync-delay", 0)
    primary, follower = redis.connect(), secure.connect()
    value = os.urandom(3 << 20)
    primary("SET", "in the snapshot", value)
    assert follower("CONFIG", "SET", "tls-replication", "yes",
                    "tls-ca-cert-file", keys / "stranger.crt") == "OK"
    assert follower("REPLICAOF", "127.0.0.1", redis.tls_port) == "OK"
    wait_until(lambda: "certificate verify failed" in secure.log(), "the primary to be distrusted")
    assert follower("CONFIG", "SET", "tls-ca-cert-file", keys / "ca.crt", "tls-client-cert-file",
                    keys / "client.crt", "tls-client-key-file", keys / "client.key") == "OK"
    catch_up(follower, primary)
    primary("SET", "in the stream", value)
    catch_up(follower, primary)
    assert follower("MGET", "in the snapshot", "in the stream") == [value, value]
    assert f"port={secure.tls_port}," in primary.info("replication")["slave0"]


def test_larders_replicate_through_tls(with_tls, secure, start_larder):
    replica = with_tls(start_larder, "--tls-replication", "yes")
    writer, reader, value = secure.connect(), replica.connect(), os.urandom(3 << 20)
    writer.pipeline([("CONFIG", "SET", "maxmemory-clients", 1), ("SET", "copied", value)])
    assert reader("REPLICAOF", "127.0.0.1", secure.tls_port) == "OK"
    in_step(secure, replica)
    writer("SET", "streamed", value)
    in_step(secure, replica)
    assert reader("MGET", "copied", "streamed") == [value, value]
    assert f"port={replica.tls_port}," in writer.info("replication")["slave0"]


def test_migrate_speaks_tls_with_tls_cluster(with_tls, secure, start_redis):
    target, client, value = with_tls(start_redis), secure.connect(), os.urandom(8 << 20)
    client("SET", "k", value)
    migrate = ("MIGRATE", "127.0.0.1", target.tls_port, "k", 0, DEADLINE * 1000)
    assert client(*migrate).code == "IOERR"
    assert client("CONFIG", "SET", "tls-cluster", "yes") == "OK"
    assert client(*migrate) == "OK"
    assert target.connect()("GET", "k") == value
