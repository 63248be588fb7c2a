"""From a file as people save it to lines of bytes that are ASCII where it matters."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Iterator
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
_ALWAYS_ALLOWED, _NEVER_ALLOWED, _LARGEST_RATIO = 256 * _MIB, 16_384 * _MIB, 200


def read_lines(path: Path, max_bytes: int | None) -> Iterator[bytes]:
    """The file's lines, decompressed, in UTF-8 or the code page that it came in."""
    content = _to_utf8(_decompress(path, max_bytes))
    for character, plain in _LOOKALIKES.items():
        content = content.replace(character.encode(), plain.encode())
    return io.BytesIO(content.replace(b"\r\n", b"\n").replace(b"\r", b"\n"))


def _decompress(path: Path, max_bytes: int | None) -> bytes:
    with path.open("rb") as file:
        start = file.peek(8)
        if start.startswith(b"PK\x03\x04"):
            raise ValueError(
                f"{path} is a zip archive or spreadsheet. Extract its text."
            )
        opener = next(
            (o for magic, o in _OPENERS.items() if start.startswith(magic)), None
        )
        stream, content = opener(file) if opener else file, io.BytesIO()
        if opener is None:
            _check_size(path, path.stat().st_size, max_bytes or _NEVER_ALLOWED)
        try:
            while block := stream.read(4 * _MIB):
                content.write(block)
                expected = _LARGEST_RATIO * file.tell() if opener else _NEVER_ALLOWED
                limit = min(max(_ALWAYS_ALLOWED, expected), _NEVER_ALLOWED)
                _check_size(path, content.tell(), max_bytes or limit)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise ValueError(f"{path} is cut short or damaged: {error}.") from None
    return content.getvalue()


def _check_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(
            f"{path} holds more than the limit of {limit:,} bytes of text. If you "
            "trust the file, raise max_bytes."
        )


def _to_utf8(content: bytes) -> bytes:
    encoding = next((e for mark, e in _MARKS.items() if content.startswith(mark)), None)
    # Without a mark, UTF-16 still shows in the zero byte beside each ASCII character.
    if encoding is None and content[:2].count(0) == 1:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    return content if encoding is None else content.decode(encoding, "replace").encode()
