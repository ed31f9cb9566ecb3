"""Commands that make a value of every type and encoding."""

BINARY = b"\x1b[2J\xff\x00\r\n"
LATER = 4_000_000_000_000
LIBRARY = "#!lua name=greetings\nredis.register_function('hello', function() return 'hi' end)"


def small_values():
    yield from [("SET", "int", -12345), ("SET", "empty", ""), ("SET", "", "no name"),
                ("SET", BINARY, BINARY), ("SET", "text", "caf\u00e9 \U0001f600", "PXAT", LATER),
                ("SET", "compressed", "ab" * 500), ("SETBIT", "sparse", 100_000, 1),
                ("RPUSH", "list", 1, "", BINARY, 1), ("PEXPIREAT", "list", LATER + 1),
                ("SADD", "intset", 1, -70_000, 2 ** 40), ("SADD", "set", "a", BINARY),
                ("HSET", "hash", "a", 1, BINARY, ""), ("HSET", "wide", "a", "x" * 100),
                ("ZADD", "zset", "-inf", "a", 0.1, BINARY, 1e300, "c", "inf", "d"),
                ("ZADD", "skiplist", 1, "m" * 100),
                ("XADD", "emptied", "MAXLEN", 0, "5-5", "f", "v"),
                ("XGROUP", "CREATE", "unused", "g", 0, "MKSTREAM"),
                ("XGROUP", "CREATE", "bare", "g", 0, "MKSTREAM"),
                ("XGROUP", "DESTROY", "bare", "g"), ("FUNCTION", "LOAD", LIBRARY)]
    yield from (("XADD", "stream", f"{n}-1", "n", n, BINARY, "") for n in range(1, 7))
    for group in ["g", BINARY]:
        yield ("XGROUP", "CREATE", "stream", group, 0)
        yield ("XGROUP", "CREATECONSUMER", "stream", group, "idle")
        for consumer in ["b", "a"]:
            yield ("XREADGROUP", "GROUP", group, consumer, "COUNT", 2, "STREAMS", "stream", ">")
    yield from [("XCLAIM", "stream", "g", "a", 0, "1-1", "RETRYCOUNT", 9),
                ("XDEL", "stream", "2-1", "6-1"), ("PEXPIREAT", "stream", LATER),
                ("SELECT", 7), ("SET", "int", 7)]
