"""Makes requests from the syntax that a Redis gives in COMMAND DOCS."""

from dataclasses import dataclass, field


def _text(word):
    return word if isinstance(word, str) else word.decode()


def _is_within(docs, version):
    since = _text(docs.get(b"since", b"0.0"))
    return tuple(map(int, since.split(".")[:2])) <= version


class Argument:
    """A node of a command's syntax, without what came after `version`, such as (7, 4)."""

    def __init__(self, docs, version, parent=""):
        self.name = _text(docs[b"name"]).lower().replace("_", "-")
        self.path = f"{parent}/{self.name}"
        self.type = _text(docs[b"type"])
        self.token = _text(docs[b"token"]).strip('"') if b"token" in docs else None
        self.flags = set(map(_text, docs.get(b"flags", ())))
        self.children = [Argument(child, version, self.path)
                         for child in docs.get(b"arguments", ()) if _is_within(child, version)]

    def walk(self):
        yield self
        for child in self.children:
            yield from child.walk()

    def choices(self):
        """This argument, and each within it that has a token, is optional or is one of several."""
        alternatives = [child for each in self.walk() if each.type == "oneof"
                        for child in each.children]
        return [each for each in self.walk() if each is self or each.token is not None
                or "optional" in each.flags or each in alternatives]


def commands_of(client, version):
    """The syntax of each command and subcommand of `version`, by name. `client` speaks RESP3."""
    found = {}
    pending = list(client("COMMAND", "DOCS").items())
    while pending:
        name, docs = pending.pop()
        if _is_within(docs, version) and _text(docs[b"group"]) != "module":
            pending += docs.get(b"subcommands", {}).items()
            syntax = Argument({b"name": name, b"type": "block",
                               b"arguments": docs.get(b"arguments", ())}, version)
            syntax.group = _text(docs[b"group"])
            found[_text(name)] = syntax
    return dict(sorted(found.items()))


@dataclass
class Request:
    words: list
    # How often each argument that may be repeated is, and so the value of a count such as numkeys.
    repeats: int
    keys: list = field(default_factory=list)


def make_request(command, wanted, rng, value_of):
    """A request with the argument `wanted`, and others by chance.

    value_of(argument, request) gives the word for an argument that takes one.
    """
    request = Request(command.name.split("|"), rng.choice([1, 1, 2, 3]))

    def add(argument):
        nonlocal wanted
        if "optional" in argument.flags and wanted not in argument.walk() and rng.random() < 0.6:
            return
        if argument is wanted:
            wanted = None
        for turn in range(request.repeats if "multiple" in argument.flags else 1):
            if argument.token is not None and (turn == 0 or "multiple_token" in argument.flags):
                request.words.append(argument.token)
            if argument.type == "oneof":
                leading = [child for child in argument.children if wanted in child.walk()]
                add(rng.choice(leading or argument.children))
            elif argument.type == "block":
                for child in argument.children:
                    add(child)
            elif argument.type != "pure-token":
                request.words.append(value_of(argument, request))
                if argument.type == "key":
                    request.keys.append(request.words[-1])
    add(command)
    return request
