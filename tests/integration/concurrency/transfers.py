"""Transfers by MULTI, WATCH and scripts: every audit sees the same total, and none is lost."""

import collections
import itertools

from harness import NULL_ARRAY

from .driver import CONNECTIONS, Workload, multi

STRINGS = [f"account:{n}" for n in range(4)]
# Their balance is one field among too many to be packed.
HASHES = [f"large account:{n}" for n in range(2)]
ACCOUNTS = STRINGS + HASHES
# Money stays in its bank, so that MGET can see a whole total.
BANKS = [STRINGS, HASHES]
# Keys that are written and deleted together, and are too long to be packed.
MIRRORS = [f"mirror:{n}" for n in range(6)]

_LUA_ACCOUNTS = """
    local function get(key)
      if key:find('large') then return redis.call('hget', key, 'balance') end
      return redis.call('get', key)
    end
    local function set(key, balance)
      if key:find('large') then return redis.call('hset', key, 'balance', balance) end
      return redis.call('set', key, balance)
    end
"""
# The accounts are its keys or, undeclared, its last arguments. A long one moves to a worker.
TRANSFER = _LUA_ACCOUNTS + """
    local amount, steps, from, to = ARGV[1], ARGV[2], KEYS[1] or ARGV[3], KEYS[2] or ARGV[4]
    set(from, get(from) - amount)
    for i = 1, tonumber(steps) do end
    set(to, get(to) + amount)
"""
AUDIT = _LUA_ACCOUNTS + """
    local balances = {}
    for i, key in ipairs(#KEYS > 0 and KEYS or ARGV) do balances[i] = get(key) end
    return balances
"""


def _get(account):
    return ("GET", account) if account in STRINGS else ("HGET", account, "balance")


def _set(account, balance):
    return ("SET", account, balance) if account in STRINGS else (
        "HSET", account, "balance", balance)


def _add(account, amount):
    return ("INCRBY", account, amount) if account in STRINGS else (
        "HINCRBY", account, "balance", amount)


def _choose_transfer(rng, bank):
    return *rng.sample(bank, 2), rng.randrange(1, 100)


def _check_audits(calls_by_connection):
    for call in itertools.chain(*calls_by_connection):
        if isinstance(call.reply, list):
            # Only a balance that is read comes as a bulk string.
            balances = [int(part) for part in call.reply if isinstance(part, bytes)]
            assert sum(balances) == 0, f"{call.command[0]} saw {collections.Counter(balances)}"


def _read_mirrors_beside(actor, writes):
    first, second = actor.rng.sample(MIRRORS, 2)
    slow = multi(("EXISTS", first), *actor.delay, ("EXISTS", second))
    if actor.rng.random() < 0.3:
        slow = [("EXISTS", *[first] * 3000, *[second] * 3000)]
    (*_, last), _, reads, _ = actor.beside(
        slow, lambda: [[next(writes)], [("MGET", first, second)] * 2, []])
    whole = last.reply in (0, 6000) if len(slow) == 1 else last.reply[0] == last.reply[-1]
    assert whole, f"{last.command[0]} saw a part of an MSET or a DEL"
    for call in reads:
        assert call.reply[0] == call.reply[1], "MGET saw a part of an MSET or a DEL"


class Transfers(Workload):
    def __init__(self, client):
        filler = [word for n in range(100) for word in (n, "." * 30)]
        client.pipeline([*(("HSET", account, *filler) for account in HASHES),
                         *(_set(account, 0) for account in ACCOUNTS)])
        self._made = []
        self._turns = itertools.count()

    def steps(self):
        return [self._race, self._race_a_slow_one, self._transfer_by_watch, self._copy_by_mset]

    def _race(self, actor):
        scripted = actor.rng.random() < 0.6
        _check_audits(actor.at_once(self._batches(actor.rng, CONNECTIONS, scripted)))

    def _race_a_slow_one(self, actor):
        rng, reads = actor.rng, [_get(account) for account in ACCOUNTS]
        match next(self._turns) % 5:
            case 0: slow = self._transfer_by_multi(rng, STRINGS, actor.delay)
            case 1: slow = self._transfer_by_multi(rng, HASHES, actor.delay)
            case 2: slow = self._transfer_by_script(rng, declared=False, steps=1_000_000)
            case 3: slow = multi(*reads[::2], *actor.delay, *reads[1::2])
            case 4: slow = [("MGET", *(account for account in STRINGS for _ in range(1500)))]
        _check_audits(actor.beside(slow, lambda: self._batches(rng, CONNECTIONS - 1, True)))

    def _batches(self, rng, count, scripted):
        batches = [[] for _ in range(count)]
        audits = [[("MGET", *STRINGS)], multi(*map(_get, ACCOUNTS))]
        if scripted:
            audits += [[("EVAL_RO", AUDIT, keys, *ACCOUNTS)] for keys in (0, len(ACCOUNTS))]
        for batch in batches:
            for _ in range(rng.choice([1, 4])):
                if scripted and rng.random() < 0.7:
                    declared, steps = rng.random() < 0.5, rng.choice([0, 2000])
                    batch += self._transfer_by_script(rng, declared, steps)
                else:
                    batch += self._transfer_by_multi(rng, rng.choice(BANKS))
            batch += rng.choice(audits)
        return batches

    def _transfer_by_multi(self, rng, bank, delay=()):
        source, target, amount = transfer = _choose_transfer(rng, bank)
        self._made.append(transfer)
        return multi(_add(source, -amount), *delay, _add(target, amount))

    def _transfer_by_script(self, rng, declared, steps):
        source, target, amount = transfer = _choose_transfer(rng, rng.choice(BANKS))
        self._made.append(transfer)
        if declared:
            return [("EVAL", TRANSFER, 2, source, target, amount, steps)]
        return [("EVAL", TRANSFER, 0, amount, steps, source, target)]

    def _transfer_by_watch(self, actor):
        transfers = [_choose_transfer(actor.rng, bank)
                     for bank in actor.rng.choices(BANKS, k=CONNECTIONS)]
        reads = actor.at_once([[("WATCH", source, target), _get(source), _get(target)]
                               for source, target, _ in transfers])
        writes = actor.at_once([
            multi(_set(source, int(had.reply) - amount), _set(target, int(has.reply) + amount))
            for (source, target, amount), (_, had, has) in zip(transfers, reads)])
        self._made += [transfer for transfer, calls in zip(transfers, writes)
                       if calls[-1].reply != NULL_ARRAY]

    @staticmethod
    def _copy_by_mset(actor):
        value = b"%09d" % actor.rng.randrange(10**9) * 250
        mset = ("MSET", *(word for mirror in MIRRORS for word in (mirror, value)))
        for writes in itertools.permutations([mset, ("DEL", *MIRRORS)]):
            actor.at_once([[writes[-1]]])
            _read_mirrors_beside(actor, itertools.cycle(writes))

    def check(self, client):
        expected = collections.Counter()
        for source, target, amount in self._made:
            expected.update({source: -amount, target: amount})
        for account in ACCOUNTS:
            balance = int(client(*_get(account)))
            assert balance == expected[account], f"{account} has {balance} of {expected[account]}"
