"""The system's Redis, which is 7.0 on Debian 12 and 8.0 on Debian 13. Larder behaves as 7.4.

A test leaves something out only for the version that cannot judge it.
"""

import re
import subprocess

from .replies import Double

_VERSION = subprocess.check_output(["redis-cli", "--version"], text=True)
REDIS_IS_8 = int(re.search(r"(\d+)\.\d+\.\d+", _VERSION)[1]) >= 8

OPTIONS_SINCE_8 = {b"cluster-compatibility-sample-ratio", b"replica-full-sync-buffer-limit"}
INFO_FIELDS_SINCE_8 = {"replica_full_sync_buffer_size", "replica_full_sync_buffer_peak"}


def _with_17_decimals(position):
    def convert(number):
        text = (b"%.17f" % float(number)).rstrip(b"0").rstrip(b".")
        return Double(text) if isinstance(number, Double) else text
    return [convert(number) for number in position] if isinstance(position, list) else position


def as_in_redis_7(command, reply):
    """Redis's reply with coordinates as 7 prints them. 8 gives the fewest digits that will do."""
    name = command[0].upper()
    if not (REDIS_IS_8 and name.startswith(b"GEO") and isinstance(reply, list)):
        return reply
    if name == b"GEOPOS":
        return [_with_17_decimals(position) for position in reply]
    return [[*place[:-1], _with_17_decimals(place[-1])] if isinstance(place, list) else place
            for place in reply]
