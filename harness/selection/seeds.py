"""A seed below 2³¹ for each replication of each system, with no two alike."""

from __future__ import annotations

import hashlib
from collections.abc import Hashable

from harness.errors import RunError

_MASK = 2**31 - 1
_LANE = 256  # consecutive replications
_LANES = 2**31 // _LANE


def identity(name: Hashable, place: int) -> str:
    """A system's name, as text that is the same in every run. An object known only by its address has its place."""
    text = str(tuple(map(str, name)) if isinstance(name, tuple) else name)
    return f"#{place}" if " at 0x" in text or isinstance(name, frozenset) else text


def _hashed(*parts: object) -> int:
    return int.from_bytes(hashlib.blake2b(ascii(parts).encode(), digest_size=8).digest())


def _scrambled(number: int) -> int:
    """Each step can be undone on 31 bits, so different numbers stay different."""
    for multiplier in (0x2C1B3C6D, 0x297A2D39):
        number = (number ^ number >> 15) * multiplier & _MASK
    return number ^ number >> 16


class Seeds:
    """Each system's replications fill lanes of numbers, which are drawn by hashing its name.

    So its seeds stay the same when other systems are added, removed or reordered, but for the rare lane that is
    drawn twice. Lanes are dealt to all systems at once, so the order in which seeds are asked for never matters.
    """

    def __init__(self, seed: int, identities: list[str], *, crn: bool) -> None:
        self._seed, self._crn, self._owners = seed, crn, [""] if crn else identities
        self._dealt: list[list[int]] = []
        self._taken: set[int] = set()

    def _deal(self) -> None:
        if len(self._taken) + len(self._owners) > 0.9 * _LANES:
            raise RunError(f"the seeds below 2³¹ ran out after {len(self._dealt) * _LANE:,} replications of a system")
        lanes = []
        for owner in self._owners:
            lane = _hashed(self._seed, owner, len(self._dealt)) % _LANES
            while lane in self._taken:
                lane = (lane + 1) % _LANES
            self._taken.add(lane)
            lanes.append(lane)
        self._dealt.append(lanes)

    def __call__(self, system: int, replication: int) -> int:
        turn, place = divmod(replication, _LANE)
        while len(self._dealt) <= turn:
            self._deal()
        return _scrambled(self._dealt[turn][0 if self._crn else system] * _LANE + place)
