"""The Python value of each type of reply. No two types share one.

    +OK    "OK"              $1 v   b"v"          :1     1            *2 ...  [a, b]
    -ERR   Error("ERR")      $-1    None          *-1    NULL_ARRAY   _       NULL
    ,1.5   Double(b"1.5")    #t     True          (1     BigNumber    =       Verbatim
    %      Map               ~      Set           >      Push

Double, BigNumber, Verbatim, Map, Set and Push extend the nearest built-in type, so `==` with a
literal works. Where the type matters too, use isinstance() or compare the results of exact().
"""

import enum
from dataclasses import dataclass


class Null(enum.Enum):
    ARRAY = "*-1"
    RESP3 = "_"

    def __bool__(self):
        return False


NULL_ARRAY = Null.ARRAY
NULL = Null.RESP3


@dataclass(frozen=True)
class Error:
    """An error reply. It is returned like any other, never raised."""

    text: str

    @property
    def code(self):
        """The first word, such as WRONGTYPE."""
        return self.text.partition(" ")[0]


class Double(float):
    """`text` holds the bytes that were sent."""

    def __init__(self, text):
        self.text = text


class BigNumber(int):
    pass


class Verbatim(bytes):
    """The text alone; `format` holds the three letters before it."""

    format = b"txt"


class Map(dict):
    """`pairs` holds the entries as they were sent, repeated keys included."""

    def __init__(self, pairs):
        self.pairs = [tuple(pair) for pair in pairs]
        super().__init__(self.pairs)


class Set(list):
    pass


class Push(list):
    pass


def exact(reply):
    """A value that equals another's only if the replies have the same types in the same order."""
    kind = type(reply).__name__
    if isinstance(reply, Map):
        return kind, [(exact(key), exact(value)) for key, value in reply.pairs]
    if isinstance(reply, list):
        return kind, [exact(item) for item in reply]
    if isinstance(reply, Double):
        return kind, float(reply).hex()
    if isinstance(reply, Verbatim):
        return kind, reply.format, bytes(reply)
    return kind, reply


def map_leaves(function, reply):
    """`reply` with `function` applied to everything in it that is not an aggregate."""
    if isinstance(reply, Map):
        return Map((key, map_leaves(function, value)) for key, value in reply.pairs)
    if isinstance(reply, list):
        return type(reply)(map_leaves(function, item) for item in reply)
    return function(reply)
