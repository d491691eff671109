"""Parsing JSON, with refusals that name the place."""

import json
from typing import Any

from pdcs.internal import describe_bytes, memory_limit
from pdcs_formats.decoding import decoded
from pdcs_formats.errors import FormatError, shown
from pdcs_formats.source import Source, require_short_gap

# The memory that parsing needs: for each byte, as read, joined, decoded and kept, where a character
# may take four; and for the Python object that each of these marks stands for.
_BYTES_PER_BYTE = 12
_BYTES_PER_MARK = {b"{": 240, b"[": 100, b",": 50}


def load_json(source: Source) -> dict[str, Any]:
    text = _text_within_limits(source)
    try:
        document = json.loads(text, parse_constant=_constant, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        is_cut = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        found = shown(text[error.pos : error.pos + 20].partition("\n")[0])
        cause = f"not valid JSON at column {error.colno}, at {found} ({error.msg})"
        raise FormatError("the file is truncated" if is_cut else cause, line=error.lineno) from None
    except RecursionError:
        raise FormatError("the JSON is nested too deeply") from None
    except FormatError:
        raise
    except ValueError:
        raise FormatError("the JSON holds an integer of thousands of digits") from None

    if not isinstance(document, dict):
        raise FormatError("expected a JSON object")
    return document


def _text_within_limits(source: Source) -> str:
    pieces, gap, needed, limit = [], 0, 0, memory_limit()
    for piece in source.text():
        gap = gap + len(piece) if piece.isspace() else 0
        require_short_gap(gap)

        needed += _BYTES_PER_BYTE * len(piece)
        needed += sum(
            size * piece.count(mark) for mark, size in _BYTES_PER_MARK.items() if mark in piece
        )
        if needed > limit:
            cause = f"the JSON needs more memory than the limit of {describe_bytes(limit)}"
            raise FormatError(f"{cause}; HDF5 and the other formats need far less")
        pieces.append(piece)
    return decoded(b"".join(pieces))


def _constant(word: str) -> float:
    if word == "NaN":
        raise FormatError("NaN is not a number")
    return float(word)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A plain dict would keep only the last of a key's values."""
    if len(found := dict(pairs)) < len(pairs):
        for key in (key for key, value in pairs if found[key] != value):
            raise FormatError(f"an object has the key {shown(key)} twice")
    return found
