"""From a file as people save it to lines of bytes that are ASCII where it matters."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = {"\ufeff": "", "\xa0": " ", "\u2212": "-", "\x1a": ""}
_MIB = 2**20
_BLOCK = _MIB // 4
_ALWAYS_ALLOWED, _NEVER_ALLOWED, _LARGEST_RATIO = 256 * _MIB, 16_384 * _MIB, 200


def read_lines(path: Path, max_bytes: int | None) -> Iterator[bytes]:
    """The file's lines, decompressed, in UTF-8 or the code page that it came in."""
    unfinished: list[bytes] = []
    for block in _as_utf8(_decompressed(path, max_bytes)):
        # A carriage return at the very end may be the first half of a line break.
        end = max(block.rfind(b"\n"), block.rfind(b"\r", 0, len(block) - 1)) + 1
        if end:
            yield from _lines(b"".join([*unfinished, block[:end]]))
            unfinished = []
        unfinished.append(block[end:])
    yield from _lines(b"".join(unfinished))


def _lines(text: bytes) -> list[bytes]:
    for character, plain in _LOOKALIKES.items():
        text = text.replace(character.encode(), plain.encode())
    return text.splitlines()


def _decompressed(path: Path, max_bytes: int | None) -> Iterator[bytes]:
    with path.open("rb") as file:
        start = file.peek(8)
        if start.startswith(b"PK\x03\x04"):
            raise ValueError(
                f"{path} is a zip archive or spreadsheet. Extract its text."
            )
        opener = next(
            (o for magic, o in _OPENERS.items() if start.startswith(magic)), None
        )
        if opener is None:
            _check_size(path, path.stat().st_size, max_bytes or _NEVER_ALLOWED)
        elif file.seekable():  # a bomb or a damaged file is refused before any parsing
            deque(_blocks(path, file, opener, max_bytes), maxlen=0)
            file.seek(0)
        yield from _blocks(path, file, opener, max_bytes)


def _blocks(
    path: Path, file: io.BufferedReader, opener: Any, max_bytes: int | None
) -> Iterator[bytes]:
    stream, size = opener(file) if opener else file, 0
    try:
        while block := stream.read(_BLOCK):
            size += len(block)
            expected = _LARGEST_RATIO * file.tell() if opener else _NEVER_ALLOWED
            limit = min(max(_ALWAYS_ALLOWED, expected), _NEVER_ALLOWED)
            _check_size(path, size, max_bytes or limit)
            yield block
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"{path} is cut short or damaged: {error}.") from None


def _check_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(
            f"{path} holds more than the limit of {limit:,} bytes of text. If you "
            "trust the file, raise max_bytes."
        )


def _as_utf8(blocks: Iterator[bytes]) -> Iterator[bytes]:
    first = next(blocks, b"")
    encoding = next((e for mark, e in _MARKS.items() if first.startswith(mark)), None)
    # Without a mark, UTF-16 still shows in the zero byte beside each ASCII character.
    if encoding is None and first[:2].count(0) == 1:
        encoding = "utf-16-be" if first[0] == 0 else "utf-16-le"
    blocks = chain([first], blocks)
    if encoding is None:
        return blocks
    return map(str.encode, codecs.iterdecode(blocks, encoding, "replace"))
