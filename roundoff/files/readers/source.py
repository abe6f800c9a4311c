"""The way from a path to bytes or text. Unpacking and decoding happen here and nowhere else."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from roundoff.files.readers import limits

CHUNK = 1 << 20

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


@contextmanager
def open_content(path: Path) -> Iterator[IO[bytes]]:
    """Yield the bytes of a file, unpacked if need be, as a stream that can be rewound."""
    with path.open("rb") as file:
        stream: IO[bytes] = file
        if not file.seekable():
            stream = io.BytesIO()
            stream.writelines(_chunks(file))
        with unpacked(stream) as content:
            yield content


@contextmanager
def unpacked(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        head = peek(stream, 6)
        for magic, unpack in _UNPACKERS.items():
            if head.startswith(magic):
                stream = stack.enter_context(unpack(stream))
                try:
                    # A dry run finds a wrong checksum, or a small file that unpacks to a huge one.
                    for _ in _chunks(stream):
                        pass
                except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
                    raise ValueError(f"the compressed data is cut short or damaged ({error})") from None
        stream.seek(0)
        yield stream


def _chunks(stream: IO[bytes]) -> Iterator[bytes]:
    total = 0
    while chunk := stream.read(CHUNK):
        total += len(chunk)
        limits.check_bytes(total)
        yield chunk


def peek(stream: IO[bytes], count: int) -> bytes:
    stream.seek(0)
    head = stream.read(count)
    stream.seek(0)
    return head


def marked_encoding(head: bytes) -> str | None:
    """Return the encoding that the first bytes show, or None if they show none."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if 2 * high.count(0) > len(high) and 0 not in low:
            return encoding
    return None


def open_text(stream: IO[bytes], encoding: str | None) -> IO[str]:
    """Return the stream as text whose lines all end in a line feed."""
    encoding = encoding or marked_encoding(peek(stream, 1024))
    limits.check_bytes(stream.seek(0, io.SEEK_END))
    stream.seek(0)
    utf8, line_ends = codecs.getincrementaldecoder("utf-8")(), 0
    unended = 0
    for chunk in _chunks(stream):
        line_ends += max(chunk.count(b"\n"), chunk.count(b"\r"))
        if line_ends > limits.MAX_LINES:
            raise ValueError(f"the text is over the limit of {limits.MAX_LINES:,} lines; use a .npy file")
        last_end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        unended = unended + len(chunk) if last_end < 0 else len(chunk) - last_end - 1
        if unended > limits.MAX_LINE_BYTES:
            raise ValueError(f"a line is over the limit of {limits.MAX_LINE_BYTES:,} bytes; use a .npy file")
        try:
            if encoding is None:
                utf8.decode(chunk)
        except UnicodeDecodeError:
            # Legacy code pages all spell numbers alike, so a wrong guess can garble only labels.
            encoding = "cp1252"
    stream.seek(0)
    try:
        return io.TextIOWrapper(stream, encoding or "utf-8", errors="replace")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; try utf-8, utf-16, cp1252 or shift_jis") from None
