"""Repeatable randomness for stochastic rounding."""

import copy
import hashlib
from typing import Self

from roundoff.text.arguments import whole_number


class RandomStream:
    """A source of 64-bit keys. Each operation on arrays takes one, and derives all its draws from it."""

    def __init__(self, *seed: int) -> None:
        words = ",".join(hex(whole_number("a key of a random stream", word)) for word in seed)
        self._key = int.from_bytes(hashlib.blake2b(words.encode(), digest_size=8).digest())

    def next_key(self, count: int = 1) -> int:
        """The first of the keys for `count` operations, which follow each other."""
        last = self._key
        self._key = (last + count) % 2**64
        return (last + 1) % 2**64

    def copy(self) -> Self:
        return copy.copy(self)
