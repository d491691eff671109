"""Turning bytes into text: the one rule for models, solutions, configs and tables.

Text is UTF-16 or UTF-32 if its first bytes say so. Otherwise it is UTF-8, and a byte that is not
valid there is Windows-1252, which has all of Latin-1's letters. So a name reads the same wherever
it stands.

Libraries such as charset-normalizer and chardet guess from the statistics of prose. A model is
ASCII but for a name or two, and they garble those: they read `œuf` as `£uf` and as `úuf`.
"""

import codecs
from collections.abc import Iterable, Iterator
from itertools import chain

_DOS_END_OF_FILE = b"\x1a"
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # first, as it begins with UTF-16's
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WIDE_ZEROS = {b"\0\1" * 4: "utf-16-le", b"\1\0" * 4: "utf-16-be"}  # a 1 stands for a NUL

# Python's codec refuses the five bytes that have no sign. Windows reads them as Latin-1 does.
WINDOWS_1252 = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return WINDOWS_1252[error.object[error.start]], error.start + 1


_OR_WINDOWS_1252 = "pdcs_windows_1252"  # the native scanner decodes its names by this name too
codecs.register_error(_OR_WINDOWS_1252, _as_windows_1252)


def decoded(data: bytes) -> str:
    """Returns the text of bytes that have been through `narrowed`, or of a name in any file."""
    return data.decode("utf-8", _OR_WINDOWS_1252)


def narrowed(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Yields a file's pieces without marks at its ends, and with UTF-16 or UTF-32 as UTF-8.

    Other bytes pass as they are: that costs nothing, and fixed MPS counts its columns in bytes.
    Raises UnicodeError if UTF-16 or UTF-32 is damaged.
    """
    pieces = iter(pieces)
    piece = next(pieces, b"").removeprefix(codecs.BOM_UTF8)
    encoding = _wide_encoding(piece)
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None

    for following in chain(pieces, [b""]):
        if decoder:
            piece = decoder.decode(piece, final=not following).encode()
        yield piece if following else piece.rstrip(_DOS_END_OF_FILE)
        piece = following


def _wide_encoding(start: bytes) -> str | None:
    """Without a byte-order mark, UTF-16 shows in its NULs, as every format begins with ASCII."""
    marked = (encoding for mark, encoding in _WIDE_MARKS.items() if start.startswith(mark))
    return next(marked, None) or _WIDE_ZEROS.get(bytes(byte == 0 for byte in start[:8]))


def with_line_feeds(block: bytes) -> bytes:
    """Returns the block with each CRLF and each lone CR as a line feed."""
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block
