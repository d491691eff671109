"""Users' text in CSV cells, where a spreadsheet would run what looks like a formula."""

_GUARDED_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def as_cell(text: str) -> str:
    return "'" + text if text.startswith(_GUARDED_STARTS) else text


def from_cell(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_GUARDED_STARTS) else cell
