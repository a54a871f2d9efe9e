"""Keyed random draws: each depends on the seed, a stream's name and the record's key, and on nothing else."""

import hashlib
import json

Stream = tuple[int, ...]

_PRIME = 2**31 - 1


def stream(seed: int, *names: str | int) -> Stream:
    """The four constants of sql.uniform. Changing them would change every released seed's draws."""
    digest = hashlib.sha256(json.dumps([seed, *names]).encode()).digest()
    return tuple(int.from_bytes(digest[i : i + 8], "big") % (_PRIME - 1) + 1 for i in range(0, 32, 8))
