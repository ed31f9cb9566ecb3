"""Who is served, where users are kept, and what becomes of secrets and files."""

import concurrent.futures
import ctypes
import fcntl
import os
import socket
import struct
import subprocess

import pytest

from harness import BUILD, DEADLINE, Client, Error

CLONE_NEWNET = 0x40000000
SIOCSIFFLAGS, SIOCSIFADDR, IFF_UP = 0x8914, 0x8916, 1
# It exists only on the loopback device of the test's own network namespace.
OUTSIDE = "192.0.2.1"


def enter_own_network():
    """Moves this thread, and the processes that it starts, to a network with only loopback."""
    if ctypes.CDLL(None, use_errno=True).unshare(CLONE_NEWNET) != 0:
        pytest.skip(f"cannot make a network namespace: {os.strerror(ctypes.get_errno())}")
    with socket.socket() as control:
        fcntl.ioctl(control, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
        fcntl.ioctl(control, SIOCSIFADDR, struct.pack(
            "16sH2x4s16x", b"lo:1", socket.AF_INET, socket.inet_aton(OUTSIDE)))


def test_protected_mode_serves_only_loopback_while_there_is_no_password(start_larder):
    def scenario():
        enter_own_network()
        server = start_larder("--bind", "127.0.0.1", OUTSIDE)
        local = server.connect()

        def outsider():
            return Client(socket.create_connection((OUTSIDE, server.port), DEADLINE, (OUTSIDE, 0)))

        for change, answer in [
                ("ACL SETUSER other on >p", None), ("CONFIG SET requirepass p", "NOAUTH"),
                ("ACL SETUSER default nopass", None), ("ACL SETUSER default >p", "NOAUTH"),
                ("ACL SETUSER default nopass", None), ("CONFIG SET protected-mode no", "PONG")]:
            assert local(*change.split()) == "OK"
            with outsider() as client:
                if answer is None:
                    assert client.read_until_closed().startswith(b"-DENIED "), change
                else:
                    assert answer in str(client("PING")), change

    with concurrent.futures.ThreadPoolExecutor(1) as thread:
        thread.submit(scenario).result()


def test_an_http_request_closes_the_connection_before_auth(start_larder):
    server = start_larder("--requirepass", "p")
    for method in (b"POST", b"GET", b"PUT"):
        browser = server.connect()
        browser.send_raw(method + b" / HTTP/1.1\r\nHost: localhost\r\n\r\nAUTH p\r\nSET k 1\r\n")
        assert b"+OK" not in browser.read_until_closed()
    assert server.connect().pipeline([("AUTH", "p"), ("EXISTS", "k")]) == ["OK", 0]


def test_an_acl_file_is_loaded_whole_and_saved_privately(start_larder, tmp_path):
    path = tmp_path / "users.acl"
    path.write_bytes(b'user a on >p ~"k +get (+set ~s)\nuser b\n')
    server = start_larder("--aclfile", path, "--requirepass", "root")
    admin, a = server.connect(), server.connect()
    assert (admin("AUTH", "root"), a("AUTH", "a", "p")) == ("OK", "OK")
    users = admin("ACL", "LIST")

    path.write_bytes(b'\xef\xbb\xbfuser\ta  on >p ~"k +get\t(+set ~s) \r\n\r\n \t\r\n# b\r\nuser b')
    assert admin("ACL", "LOAD") == "OK"
    for content, cause in [
            (b"user c\nuser d on >my hunter2", "users.acl:2: rule 3: Syntax error"),
            (b"user c\nuser c", "users.acl:2: Duplicate user 'c'"), (b"user c (+get", "Unmatched"),
            (b"hunter2", "should start with user"), ("user c".encode("utf-16"), "UTF-16")]:
        path.write_bytes(content)
        text = admin("ACL", "LOAD").text
        assert cause in text and "hunter2" not in text
    assert admin("ACL", "LIST") == users and a("GET", '"k') is None

    path.chmod(0o644)
    assert admin("ACL", "SAVE") == "OK"
    assert path.read_bytes().splitlines() == users and path.stat().st_mode & 0o777 == 0o600
    assert admin("ACL", "LOAD") == "OK" and admin("ACL", "LIST") == users
    path.write_bytes(b"")
    assert admin("ACL", "LOAD") == "OK" and a.read_until_closed() == b""
    assert server.connect()("PING").code == "NOAUTH"


def test_config_rewrite_keeps_the_users(start_larder, tmp_path):
    path = tmp_path / "larder.conf"
    original = 'user a on ">two words" +@all\nuser gone\n# mine\n'
    path.write_text(original)
    server = start_larder(path)
    client = server.connect()
    assert client("CONFIG", "REWRITE") == "OK" and path.read_text().startswith(original)
    assert client.pipeline([
        ("ACL", "SETUSER", "b", "~'\"\xff", "(+get ~k)"), ("ACL", "DELUSER", "gone"),
        ("CONFIG", "SET", "requirepass", "p"), ("CONFIG", "REWRITE")]) == ["OK", 1, "OK", "OK"]
    assert "user default" not in path.read_text() and "# mine" in path.read_text()
    users = client("ACL", "LIST")

    (tmp_path / "outer.conf").write_text(f"include {path}\n")
    server.options = [tmp_path / "outer.conf"]
    server.restart()
    client = server.connect()
    assert client("AUTH", "a", "two words") == "OK" and client("ACL", "LIST") == users
    assert client("ACL", "DELUSER", "b") == 1
    assert "an included file declares" in client("CONFIG", "REWRITE").text


@pytest.mark.parametrize("config, cause", [
    ("user a on >my hunter2", "user a: rule 3: Syntax error"),
    ("user a <hunter2", "does not exist"), ("user a\nuser a", "Duplicate user"),
    ("user", "needs a name"), ("user a\naclfile f", "both user lines and an aclfile"),
    ("aclfile missing", "cannot read the ACL file"), ('user a ">hunter2', "quote is not closed"),
    ("requirepass my hunter2", "takes one value"), ("masterauth=hunter2", "put a space")])
def test_a_bad_declaration_stops_the_start_and_shows_no_password(tmp_path, config, cause):
    (tmp_path / "larder.conf").write_text(config)
    result = subprocess.run([BUILD / "larder-server", "larder.conf", "--port", "0"], cwd=tmp_path,
                            capture_output=True, text=True, timeout=DEADLINE)
    assert result.returncode == 1 and cause in result.stderr and "hunter2" not in result.stderr
    assert not (tmp_path / "data").exists()


def test_no_log_or_error_shows_a_secret(start_larder):
    server = start_larder("--loglevel", "debug", "--slowlog-log-slower-than", 0)
    client, monitor = server.connect(), server.connect()
    monitor("MONITOR")
    migrate = "MIGRATE 127.0.0.1 0 missing 0 1"
    requests = [line.split() for line in f"""AUTH hunter2,AUTH u hunter2,AUTH u hunter2 hunter2
        HELLO 2 AUTH u hunter2,HELLO 2 AUTH hunter2,HELLO 2 AUTH u my hunter2
        ACL SETUSER u >hunter2,ACL SETUSER v <hunter2,ACL SETUSER v #hunter2
        ACL SETUSER v (+get >hunter2),ACL SETUSER v (>hunter2,ACL DRYRUN u AUTH hunter2
        {migrate} AUTH hunter2,{migrate} AUTH2 u hunter2,COMMAND GETKEYS {migrate} AUTH hunter2
        CONFIG SET masterauth hunter2,CONFIG SET timeout x requirepass hunter2
        CONFIG SET requirepass my hunter2 hunter2,CONFIG SET tls-key-file-pass hunter2
        CONFIG SET tls-client-key-file-pass hunter2,CONFIG SET requirepass hunter2
        """.strip().replace(",", "\n").splitlines()]
    shown = client.pipeline([*requests, ("MULTI",), *requests, ("EXEC",), ("ECHO", "end")])
    shown += [client("SLOWLOG", "GET", -1), client("ACL", "LOG"), client("ACL", "LIST")]
    while '"end"' not in str(shown[-1]):
        shown.append(monitor.read())
    assert "(redacted)" in str(shown)
    assert [each for each in [*shown, server.log()] if "hunter2" in str(each)] == []


def test_no_option_lets_a_client_choose_where_the_server_writes(start_larder, tmp_path):
    path = tmp_path / "larder.conf"
    path.write_text("")
    server = start_larder(path)
    client = server.connect()
    target = tmp_path / "elsewhere"
    places = ["dir", "logfile", "pidfile", "aclfile", "unixsocket", "dbfilename", "appendfilename",
              "appenddirname", "cluster-config-file"]
    for name in [*places, "include", "user", "enable-protected-configs"]:
        assert isinstance(client("CONFIG", "SET", name, target), Error), name
    before = client("CONFIG", "GET", *places)

    for name in client("CONFIG", "GET", "*")[::2]:
        client("CONFIG", "SET", name, f'x"\npidfile {target}\rlogfile {target}\n#')
    assert client("CONFIG", "SET", "requirepass", "") == client("CONFIG", "REWRITE") == "OK"
    assert str(target) in path.read_text()
    server.restart()
    assert server.connect()("CONFIG", "GET", *places) == before
    assert not target.exists()


def test_data_is_private_whatever_the_umask(start_larder, tmp_path):
    umask = os.umask(0)
    try:
        server = start_larder("--dir", tmp_path / "made/data", "--pidfile", tmp_path / "pid")
        assert server.connect().pipeline([("SET", "k", "v"), ("SAVE",)]) == ["OK", "OK"]
        for words in ("export --dir data/checkpoint --format rdb --output dump.rdb",
                      "import --dir copy --input dump.rdb"):
            subprocess.check_call([BUILD / "larder-dump", *words.split()], cwd=tmp_path / "made")
    finally:
        os.umask(umask)
    made = [tmp_path / "made", *(tmp_path / "made").rglob("*")]
    assert any(path.suffix == ".sst" for path in made)
    assert [path for path in made if path.stat().st_mode & 0o077] == []
    assert (tmp_path / "pid").stat().st_mode & 0o777 == 0o644
