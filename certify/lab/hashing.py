"""A file whose SHA-256 covers the very bytes that its reader was given."""

from __future__ import annotations

import hashlib
import io
import os
from functools import lru_cache
from typing import Any, BinaryIO

from proofs.errors import InputError

BLOCK_BYTES = 2**20


class HashedFile(io.RawIOBase):
    """A seekable view of a file, which hashes each block when it is first reached.

    The hash's state is kept at each block boundary, so a block that is read again must lead from the one state
    to the next. A reader that never goes back costs one pass.
    """

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.size = stream.seek(0, os.SEEK_END)
        self._states = [hashlib.sha256()]
        self._position = 0
        self._block = lru_cache(maxsize=12)(self._load)

    def _load(self, index: int) -> bytes:
        while len(self._states) <= index:
            self._load(len(self._states) - 1)
        start = self._stream.seek(index * BLOCK_BYTES)
        length = min(BLOCK_BYTES, self.size - start)
        block = self._stream.read(length)
        state = self._states[index].copy()
        state.update(block)
        if len(self._states) == index + 1:
            self._states.append(state)
        _require_unchanged(len(block) == length and state.digest() == self._states[index + 1].digest())
        return block

    def sha256(self) -> str:
        """The whole file's hash, parts that were never asked for included."""
        while (len(self._states) - 1) * BLOCK_BYTES < self.size:
            self._load(len(self._states) - 1)
        _require_unchanged(self._stream.seek(0, os.SEEK_END) == self.size)
        return self._states[-1].hexdigest()

    def read(self, size: int | None = -1) -> bytes:
        stop = self.size if size is None or size < 0 else min(self.size, self._position + size)
        parts = []
        while self._position < stop:
            index, offset = divmod(self._position, BLOCK_BYTES)
            parts.append(memoryview(self._block(index))[offset : offset + stop - self._position])
            self._position += len(parts[-1])
        return b"".join(parts)

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        data = self.read(len(target))
        target[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self.size)[whence]
        if position < 0:
            raise OSError("an offset lies before the start of the file")
        self._position = position
        return position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


def _require_unchanged(unchanged: bool) -> None:
    if not unchanged:
        raise InputError("the file changed while it was being read; wait until it is complete")
