"""The GEO commands."""

import pytest

from harness import Error, Pair

JUNK = ["", "x", "-1", "0", "181", "ANY", "COUNT", "km", "WITHDIST", "BYBOX", "FROMLONLAT"]


def geo_commands(rng, spread):
    """Places lie within `spread` degrees of a few towns, some at the edges of the map."""
    towns = [(13.4, 38.1), (0, 0), (179.9, -16.5), (-70, 81), (25, -67)]

    def point():
        longitude, latitude = rng.choice(towns)
        return ((longitude + rng.uniform(-spread, spread) + 180) % 360 - 180,
                max(-85, min(85, latitude + rng.uniform(-spread, spread))))

    def member():
        return f"p{rng.randrange(250)}"

    def some(*options):
        return [word for option in options if rng.random() < 0.35 for word in option.split()]

    def command():
        unit, per_km = rng.choice([("m", 1000), ("KM", 1), ("ft", 3280), ("mi", 0.62)])
        width, height = (rng.random() ** 2 * spread * 400 * per_km for _ in range(2))
        centre = rng.choice([("FROMLONLAT", *point()), ("FROMMEMBER", member())])
        shape = rng.choice([("BYRADIUS", width, unit), ("BYBOX", width, height, unit)])
        order = some(rng.choice(["ASC", "DESC"]), f"COUNT {rng.randint(1, 9)}" + rng.choice(
            ["", " ANY"]))
        details = some("WITHDIST", "WITHHASH", "WITHCOORD")
        places = [word for _ in range(20) for word in (*point(), member())]
        return list(rng.choice([
            ("GEOADD", "g", *some("CH", rng.choice(["NX", "XX"])), *places),
            (rng.choice(["GEOPOS", "GEOHASH"]), "g", member(), "none", member()),
            ("GEODIST", "g", member(), member(), *some(unit)),
            ("GEOSEARCH", rng.choice(["g", "near"]), *centre, *shape, *order, *details),
            ("GEOSEARCHSTORE", "near", "g", *shape, *centre, *order),
            ("GEORADIUS", "g", *point(), width, unit, *order, *some("STORE near")),
            ("GEORADIUS_RO", "g", *point(), width, unit, *order, *details),
            ("GEORADIUSBYMEMBER", "g", member(), width, unit, *details, *some("STORE near")),
            ("GEORADIUSBYMEMBER_RO", "g", member(), width, unit, *order)]))

    yield "GEOADD", "g", 0, 0, "origin"
    while True:
        words = command()
        if words[0] != "GEOADD" and rng.random() < 0.15:
            at = rng.randint(3, len(words))
            words[at:at + rng.randint(0, 1)] = [rng.choice(JUNK)]
        yield words


@pytest.mark.parametrize("spread", [0.01, 60])
def test_random_commands_agree_with_redis(differential, spread):
    differential(lambda rng: geo_commands(rng, spread), 600, errors="code")


def test_the_edges_of_the_map_agree_with_redis(each_pair):
    each_pair.script("""
        GEOADD g 180 85.05112878 last -180 -85.05112878 first
        GEOADD g 180.1 0 beyond
        GEOADD g 0 -85.06 beyond
        ZRANGE g 0 -1 WITHSCORES
        GEOPOS g first last
        GEOHASH g first last
        GEODIST g first last
        GEOSEARCH g FROMLONLAT 0 0 BYRADIUS inf km
        GEOSEARCH g FROMMEMBER first BYBOX 0 0 m
    """)


def test_distances_can_replace_the_index_itself(client):
    client("GEOADD", "g", 0, 0, "here", 0, 1, "north", 50, 50, "far")
    assert client("GEORADIUSBYMEMBER", "g", "here", 200, "km", "STOREDIST", "g") == 2
    scores = [float(score) for score in client("ZMSCORE", "g", "here", "north")]
    assert scores == pytest.approx([0, 111.226], abs=0.001)


def test_a_missing_index_empties_the_destination(client):
    client("SET", "out", "text")
    assert client("GEOSEARCHSTORE", "out", "none", "FROMMEMBER", "a", "BYRADIUS", 1, "m") == 0
    assert client("EXISTS", "out") == 0


def test_a_search_names_what_it_lacks(client):
    assert client("geosearch", "g", "FROMLONLAT", 1, 1, "ASC", "ASC") == Error(
        "ERR exactly one of BYRADIUS and BYBOX can be specified for geosearch")


def test_more_places_than_a_commands_memory_are_sorted(start_verified_larder, redis):
    pair = Pair(start_verified_larder("--maxmemory", "64mb"), redis)
    pair("GEOADD", "g", *(word for n in range(3000) for word in (n / 99, n % 80, f"{n:500}")))
    pair("GEOSEARCH", "g", "FROMLONLAT", 9, 9, "BYRADIUS", 9000, "km", "DESC", "WITHHASH")
