"""The expiry of single fields, which Redis 7.0 lacks, so the replies are literal."""

import pytest

from harness import Error, wait_until

LATER = 4_000_000_000


@pytest.fixture(params=[0, 3000], ids=["packed", "with-object"])
def run(request, client):
    """Runs a command on the hash h, which has a=1, b=2, c=3 and one more field."""
    client("HSET", "h", "a", 1, "b", 2, "c", 3, "padding", "x" * request.param)
    return lambda line: client(*line.split())


def test_conditions_decide_for_each_field(run):
    assert run(f"HEXPIREAT h {LATER} FIELDS 2 a none") == [1, -2]
    assert run(f"HEXPIREAT h {LATER + 1} XX FIELDS 2 a b") == [1, 0]
    assert run(f"HEXPIREAT h {LATER + 2} GT FIELDS 2 a b") == [1, 0]
    assert run(f"HEXPIREAT h {LATER + 2} LT FIELDS 2 a b") == [0, 1]
    assert run(f"HPEXPIREAT h {LATER}001 NX FIELDS 2 a c") == [0, 1]
    assert run("HEXPIRETIME h FIELDS 4 a c padding none") == [LATER + 2, LATER + 1, -1, -2]
    assert run("HPEXPIRETIME h FIELDS 1 c") == [LATER * 1000 + 1]
    assert run("HPERSIST h FIELDS 3 a a none") == [1, -1, -2]
    assert run("HEXPIRE h 0 FIELDS 2 b b") == [2, -2]
    assert run("HEXPIRE missing 5 FIELDS 2 a b") == [-2, -2]
    assert run("HLEN h") == 3


def test_an_increment_keeps_the_time_and_a_set_drops_it(run):
    assert run("HEXPIRE h 1000 FIELDS 3 a b c") == [1, 1, 1]
    run("HINCRBY h a 1")
    run("HINCRBYFLOAT h b 1")
    run("HSET h c 3")
    assert run("HTTL h FIELDS 3 a b c") == pytest.approx([1000, 1000, -1], rel=0.1)
    assert run("HPTTL h FIELDS 1 a") == pytest.approx([1000_000], rel=0.1)


def test_hgetex_and_hgetdel_reply_with_the_old_values(run):
    assert run(f"HGETEX h EXAT {LATER} FIELDS 3 a b none") == [b"1", b"2", None]
    assert run("HGETEX h FIELDS 1 a") == [b"1"]
    assert run("HGETEX h PERSIST FIELDS 1 b") == [b"2"]
    assert run("HEXPIRETIME h FIELDS 2 a b") == [LATER, -1]
    assert run("HGETEX h PX 0 FIELDS 2 a a") == [b"1", None]
    assert run("HGETDEL h FIELDS 5 a b b c padding")[:4] == [None, b"2", None, b"3"]
    assert run("EXISTS h") == 0


def test_hsetex_sets_all_fields_or_none(run):
    assert run("HSETEX h FNX FIELDS 2 new 0 a 0") == 0
    assert run("HSETEX h FXX FIELDS 2 a 0 new 0") == 0
    assert run("HMGET h a new") == [b"1", None]
    assert run(f"HSETEX h EXAT {LATER} FXX FIELDS 2 a 4 b 5") == 1
    assert run("HSETEX h KEEPTTL FIELDS 2 a 6 new 7") == 1
    assert run("HSETEX h FIELDS 1 b 8") == 1
    assert run("HEXPIRETIME h FIELDS 3 a b new") == [LATER, -1, -1]
    assert run("HSETEX h PXAT 1 FIELDS 1 c 9") == 1
    assert run("HMGET h a b c new") == [b"6", b"8", None, b"7"]
    assert run("HSETEX other EX 0 FIELDS 1 a 1") == 1
    assert run("EXISTS other") == 0


def test_bad_arguments_change_nothing(run):
    no_fields = "Mandatory argument FIELDS is missing or not at the right position"
    mismatch = "The `numfields` parameter must match the number of arguments"
    for line, message in [
        ("HEXPIRE h x FIELDS 1 a", "value is not an integer or out of range"),
        ("HEXPIRE h -1 FIELDS 1 a", "invalid expire time, must be >= 0"),
        (f"HPEXPIREAT h {2**46} FIELDS 1 a", "invalid expire time in 'hpexpireat' command"),
        ("HEXPIRE h 9 NX XX FIELDS 1 a", no_fields),
        ("HEXPIRE h 9 FIELDS 0 a", "Parameter `numFields` should be greater than 0"),
        ("HEXPIRE h 9 FIELDS 1 a b", mismatch),
        ("HTTL h FIELDS x a", "Number of fields must be a positive integer"),
        ("HGETEX h EX 9 PERSIST FIELDS 1 a", no_fields),
        ("HGETDEL h FIELDS 2 a", mismatch),
        ("HSETEX h FIELDS 1 a 1 b", mismatch),
        ("HSETEX h FNX FXX FIELDS 1 a 0", "Only one of FXX or FNX arguments can be specified"),
        ("HSETEX h KEEPTTL EX 9 FIELDS 1 a 0",
         "Only one of EX, PX, EXAT, PXAT or KEEPTTL arguments can be specified"),
        ("HSETEX h SOON FIELDS 1 a 0", "unknown argument: SOON"),
    ]:
        assert run(line) == Error(f"ERR {message}"), line
    assert (run("HGET h a"), run("HTTL h FIELDS 1 a")) == (b"1", [-1])


def test_fields_leave_unread_and_the_key_with_the_last(run, larder):
    listener = larder.connect()
    run("CONFIG SET notify-keyspace-events Kgh")
    listener("SUBSCRIBE", "__keyspace@0__:h")
    run("HSETEX h EX 1000 FIELDS 1 a 1")
    run("HPERSIST h FIELDS 1 a")
    run("HEXPIRE h 0 FIELDS 1 a")
    run("HPEXPIRE h 1 FIELDS 3 b c padding")
    events = b"hset hexpire hpersist hdel hexpire hexpired del".split()
    assert [listener.read()[2] for _ in events] == events


def test_times_follow_a_rename_and_survive_a_kill(run, larder):
    run(f"HEXPIREAT h {LATER} FIELDS 1 a")
    run("HPEXPIRE h 50 FIELDS 1 b")
    run("RENAME h moved")
    larder.restart(kill=True)
    client = larder.connect()
    wait_until(lambda: client("HLEN", "moved") == 3)
    assert client("HEXPIRETIME", "moved", "FIELDS", 3, "a", "b", "c") == [LATER, -2, -1]
