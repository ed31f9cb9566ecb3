"""Users and their rights. Redis 7.0 words its refusals differently, so 7.4's are spelt out."""

import hashlib
import random

import pytest

from harness import Error, Pair, wait_until

EXEMPT = {"auth", "hello", "quit", "reset"}
NO_KEY = Error("NOPERM No permissions to access a key")


def fields(reply):
    return dict(zip(reply[::2], reply[1::2]))


def log_of(client):
    names = b"reason", b"context", b"object", b"username", b"count"
    return [tuple(fields(entry)[name] for name in names) for entry in client("ACL", "LOG")]


def log_in(server, name, *rules):
    client = server.connect()
    assert client("ACL", "SETUSER", name, "on", "nopass", *rules) == "OK"
    assert client("AUTH", name, "") == "OK"
    return client


def every_request(client):
    """The name of each command and subcommand, and the shortest request that fits its arity."""
    for command in client("COMMAND"):
        is_only_a_container = command[9] and command[1] != -1
        for name, arity, *_ in command[9] + ([] if is_only_a_container else [command]):
            words = name.decode().split("|")
            yield name.decode(), words + ["127.0.0.1"] * (abs(arity) - len(words))


def test_every_command_is_refused_before_auth_and_without_the_right(larder, client):
    requests = {name: words for name, words in every_request(client) if name not in EXEMPT}
    assert len(requests) > 300
    powerless = log_in(larder, "u", "~*", "&*")
    assert client("CONFIG", "SET", "requirepass", "secret") == "OK"
    stranger = larder.connect()
    for name, words in requests.items():
        assert "NOAUTH Authentication required." in stranger(*words).text, name
        assert f"User u has no permissions to run the '{name}' command" in powerless(*words).text

    assert client("ACL", "SETUSER", "u", "+@all") == "OK"
    for name, words in requests.items():
        _, refusal, _ = client.pipeline([
            ("ACL", "SETUSER", "u", "-" + name), ("ACL", "DRYRUN", "u", *words),
            ("ACL", "SETUSER", "u", "+@all")])
        assert refusal == f"User u has no permissions to run the '{name}' command".encode()

    assert client("ACL", "SETUSER", "u", "-@all") == "OK"
    for connection in (stranger, powerless):
        assert connection("AUTH", "wrong").code == "WRONGPASS"
        assert connection("HELLO", 2, "AUTH", "u", "")[0] == b"server"
        assert connection.pipeline([("RESET",), ("QUIT",)]) == ["RESET", "OK"]


def test_each_key_needs_the_rights_that_it_does_in_redis(pair):
    requests = [line.split() for line in """
        SET a v,SET a GET,SET a v NX get,BITFIELD a,BITFIELD a GET u8 0 OVERFLOW SAT,BITFIELD a x
        BITFIELD a GET u8 0 SET u8 0 1,BITFIELD a INCRBY u8 0 1,SORT a STORE b,EVAL s 2 a b
        GEORADIUS a 0 0 1 m STORE b,GEORADIUSBYMEMBER a m 1 m STOREDIST b,XREAD STREAMS a b 0 0
        XREADGROUP GROUP g c STREAMS a b 0 0,MIGRATE 127.0.0.1 0 a 0 0,MSET a 1 b 2,FCALL_RO f 1 a
        EVAL s 3 a b,EVAL s -1 a b,ZUNION 3 a b
        """.strip().replace(",", "\n").splitlines()]
    theirs = dict(every_request(pair.redis))
    for name, words in every_request(pair.larder):
        if name in theirs and len(theirs[name]) == len(words):
            length = name.count("|") + 1
            # One of these fits a command that counts its keys, and Redis finds no keys otherwise.
            for arguments in ("11b111111111", "ab1111111111"):
                request = words[:length] + list(arguments[:len(words) - length])
                if not isinstance(pair.redis("COMMAND", "GETKEYS", *request), Error):
                    requests.append(request)
    for rules in ("%R~*", "%W~*", "%R~a %W~b %W~1", "%W~a %R~b %R~1", "~a ~1"):
        pair("ACL", "SETUSER", "u", "reset", "+@all", "&*", *rules.split())
        pair.pipeline((("ACL", "DRYRUN", "u", *words) for words in requests),
                      normaliser=lambda reply: reply == "OK")


def test_random_rules_allow_what_they_do_in_redis(pair):
    rules = """on off nopass >p reset +@all -@all +@read -@write +@slow -@dangerous +@pubsub +get
        -get +SET +config -config|set +config|get +select|1 -select ~a* %R~b* %W~b? ~* resetkeys
        &c* &cd allchannels resetchannels clearselectors +debug -cluster|info""".split()
    rules += ["(+set ~b*)", "(+@all %R~* &d)", "(+psubscribe &c?)"]
    requests = [line.split() for line in """GET a,GET b,SET bb v,SET bb v GET,STRLEN b,COPY b a
        CONFIG GET x,CONFIG SET x y,SELECT 0,SELECT 1,PUBLISH cd m,SUBSCRIBE c d,PSUBSCRIBE c?
        SPUBLISH d m,SSUBSCRIBE cd,UNSUBSCRIBE e,KEYS *,AUTH x""".replace(",", "\n").splitlines()]
    generator = random.Random(1)
    pair("ACL", "SETUSER", "u")
    for _ in range(150):
        pair("ACL", "SETUSER", "u", *generator.sample(rules, 3))
        pair.pipeline((("ACL", "DRYRUN", "u", *words) for words in requests),
                      normaliser=lambda reply: reply if reply == "OK" else reply.split(b"'")[1])
        line = pair.larder("ACL", "LIST")[-1].split()
        assert pair.larder("ACL", "SETUSER", "copy", "reset", *line[2:]) == "OK"
        assert pair.larder("ACL", "GETUSER", "copy") == pair.larder("ACL", "GETUSER", "u")


def test_subcommands_and_bad_rules_reply_as_in_redis(each_pair):
    each_pair.script("""
        ACL SETUSER u reset on >one >two >one <two ~a %R~b %W~b %w~c &x (+get ~s) "(&y)"
        ACL GETUSER u
        ACL GETUSER nobody
        ACL SETUSER u off +nosuch
        ACL SETUSER u +@nosuch
        ACL SETUSER u +config|nosuch
        ACL SETUSER u +config|get|x
        ACL SETUSER u -select|1
        ACL SETUSER u +get|
        ACL SETUSER u %X~a
        ACL SETUSER u "~a b"
        ACL SETUSER u allkeys ~a
        ACL SETUSER u &* &a
        ACL SETUSER u (+get ~a
        ACL SETUSER u (on)
        ACL SETUSER "a b"
        ACL GETUSER u
        ACL USERS
        ACL WHOAMI
        ACL CAT
        ACL CAT nosuch
        ACL CAT a b
        ACL GENPASS 0
        ACL GENPASS x
        ACL LOG x
        ACL LOG -1
        ACL LOAD
        ACL SAVE
        ACL DRYRUN nobody GET k
        ACL DRYRUN u nosuch
        ACL DRYRUN u GET
        ACL DELUSER u default
        CLIENT KILL USER nobody
        AUTH u two
        AUTH one
        ACL DELUSER u nobody u
        AUTH u one
    """)
    each_pair("ACL", "CAT", "HyperLogLog", normaliser=lambda names: sorted(
        set(names) - {b"pfdebug", b"pfselftest"}))
    passwords = [each_pair("ACL", "GENPASS", *bits, normaliser=len) for bits in ([], [], [5])]
    assert passwords[0] != passwords[1]


def test_a_user_is_described_by_the_rules_that_still_count(client):
    client("ACL", "SETUSER", "u", ">p", "+@read", "+config|get", "-GET", "-config", "+get", "(~a)")
    assert client("ACL", "LIST") == [
        b"user default on nopass sanitize-payload ~* &* +@all",
        b"user u off sanitize-payload #%b resetchannels -@all +@read -config +get "
        b"(~a resetchannels -@all)" % hashlib.sha256(b"p").hexdigest().encode()]
    # None of these could be read back from a file as it was meant.
    for words in (["u", "(~a) +@all)"], ["u", "+select|0\nuser"], ["u", "+debug|a b"], [""]):
        assert isinstance(client("ACL", "SETUSER", *words), Error), words
    client("CONFIG", "SET", "acl-pubsub-default", "allchannels")
    client("ACL", "SETUSER", "v")
    assert fields(client("ACL", "GETUSER", "v"))[b"channels"] == b"&*"


def test_transactions_scripts_and_sort_are_held_to_the_rights(pair):
    user = Pair(pair.larder_server, pair.redis_server)
    pair("ACL", "SETUSER", "u", "on", ">p", "+@all", "-incr", "~a*", "&c")
    pair("FUNCTION", "LOAD", "#!lua name=l\n"
         "redis.register_function('f', function() return redis.call('get', 'b') end)")
    user.script("""
        AUTH u p
        GET b
        GET b
        MULTI
        INCR a
        EXEC
        EVAL "return 1" 1 b
        EVAL "redis.call('set', 'a', 1) return redis.call('publish', 'd', 1)" 0
        EVAL "return {redis.acl_check_cmd('get', 'a'), redis.acl_check_cmd('get', 'b'), 0}" 0
        FCALL f 0
        RPUSH al 1
        SORT al BY nosort
        SORT al BY a*
        SORT_RO al GET a*
        AUTH u wrong
        MULTI
        SET a 2
        SET aa 2
    """, errors="code")
    pair("ACL", "SETUSER", "u", "resetkeys", "~a", "(+sort %R~*)")
    user.script("EXEC\nSORT al BY b* GET b*", errors="code")
    pair.compare_keyspace()
    assert log_of(pair.larder) == log_of(pair.redis)
    assert user.larder("EVAL", "return redis.pcall('incr', 'a')", 0) == Error(
        "ERR ACL failure in script: User u has no permissions to run the 'incr' command")
    for words, allowed in [("set", 1), ("set b", None), ("incr", None), ("publish", 1),
                           ("zunion", 1), ("migrate", 1), ("config", 1)]:
        script = "return redis.acl_check_cmd(unpack(ARGV))"
        assert user.larder("EVAL", script, 0, *words.split()) == allowed, words
    info = pair.larder.info("stats")
    assert [info["acl_access_denied_" + kind] for kind in ("auth", "cmd", "key", "channel")] == [
        "1", "2", "5", "1"]
    pair("CONFIG", "SET", "acllog-max-len", 1)
    user("GET", "c", errors="code")
    assert log_of(pair.larder) == [(b"key", b"toplevel", b"c", b"u", 1)]


def test_a_denial_is_logged_once_though_its_script_runs_again(larder, client):
    user = log_in(larder, "u", "+@all")
    assert user("EVAL", "redis.pcall('get', 'k') for i = 1, 1e6 do end return 1", 0) == 1
    assert log_of(client) == [(b"key", b"lua", b"k", b"u", 1)]


def test_a_blocked_client_that_lost_its_key_takes_nothing(larder, client):
    user = log_in(larder, "u", "+@all", "~*")
    user.send("BLPOP", "k", 0)
    wait_until(lambda: client.info("clients")["blocked_clients"] == "1", "the client to block")
    client("ACL", "SETUSER", "u", "resetkeys")
    client("RPUSH", "k", "v")
    assert user.read() == NO_KEY
    assert client("LLEN", "k") == 1


@pytest.mark.parametrize("subscribe", ["SUBSCRIBE", "PSUBSCRIBE", "SSUBSCRIBE"])
def test_only_a_subscriber_that_loses_its_channel_is_cut_off(larder, client, subscribe):
    losing, keeping = (log_in(larder, "u", "+@all", "&*") for _ in range(2))
    losing(subscribe, "a")
    keeping(subscribe, "b")
    client("ACL", "SETUSER", "u", "resetchannels", "(&b)")
    assert losing.read_until_closed() == b""
    assert keeping("PING") == [b"pong", b""]


def test_the_clients_of_a_deleted_user_are_closed(larder, client):
    killed = log_in(larder, "v", "+@all")
    assert b" user=v " in client("CLIENT", "LIST")
    assert client("CLIENT", "KILL", "USER", "v") == 1
    idle, deleting = (log_in(larder, "u", "+@all", "~*") for _ in range(2))
    replies = deleting.pipeline([("MULTI",), ("ACL", "DELUSER", "u"), ("SET", "k", 1), ("EXEC",)])
    assert replies[-1][0] == 1 and replies[-1][1].code == "NOPERM"
    assert [each.read_until_closed() for each in (killed, idle, deleting)] == [b""] * 3


def test_the_default_user_decides_who_must_authenticate(pair):
    for change in ("ACL SETUSER default off", "ACL SETUSER default on >a",
                   "ACL SETUSER default -get", "CONFIG SET requirepass b",
                   "CONFIG SET requirepass ''"):
        pair.script(change)
        Pair(pair.larder_server, pair.redis_server).script(
            "PING\nAUTH a\nAUTH default b\nGET k\nRESET\nACL WHOAMI", errors="code")


@pytest.mark.concurrent
def test_a_change_of_rights_is_whole_and_reaches_every_loop(start_larder):
    server = start_larder("--threads", 3)
    admin = server.connect()
    users = [log_in(server, "u", "+get", "~a") for _ in range(3)]
    for turn in range(40):
        for user in users:
            user.send_raw(b"GET a\r\n" * 50)
        admin("ACL", "SETUSER", "u", "reset", "on", "+get", "~a", f"~{turn}")
        for user in users:
            assert [user.read() for _ in range(50)] == [None] * 50
            assert user.pipeline([("GET", turn), ("GET", turn - 1)]) == [None, NO_KEY]


def test_a_replica_needs_three_commands_and_applies_what_its_users_may_not(start_larder, larder):
    writer, reader = larder.connect(), log_in(start_larder(), "admin", "+@all", "~*")
    writer("ACL", "SETUSER", "replica", "on", ">p", "+psync", "+replconf", "+ping")
    reader("ACL", "SETUSER", "default", "reset")
    reader("CONFIG", "SET", "masteruser", "replica", "masterauth", "p")
    reader("REPLICAOF", "127.0.0.1", larder.port)
    wait_until(lambda: reader.info("replication")["master_link_status"] == "up", "the link")
    assert writer.pipeline([("SET", "k", "v"), ("WAIT", 1, 0)]) == ["OK", 1]
    assert reader("GET", "k") == b"v" and log_of(writer) == []
