"""Numbers as spreadsheets write them: with a decimal point or comma, and perhaps grouped."""

import math
import re
from collections.abc import Iterable

_SPACES = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "’": " ", "'": " "})
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_PLAIN = re.compile(rf"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}")
_WITH_COMMA = re.compile(rf"[-+]?[0-9]*,[0-9]+{_EXPONENT}")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([., ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]+)?")
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_INFINITE = {"inf": math.inf, "+inf": math.inf, "infinity": math.inf, "-inf": -math.inf}


def _bare(cell: str) -> str:
    return cell.translate(_SPACES).removesuffix("%").strip()


def looks_numeric(cell: str) -> bool:
    text = _bare(cell)
    return any(form.fullmatch(text) for form in (_PLAIN, _WITH_COMMA, _GROUPED))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell uses for decimals beyond doubt."""
    marks: set[str] = set()
    for cell in cells:
        if not ("," in cell or ("." in cell and "." not in marks)):
            continue
        text = _bare(cell)
        if _EITHER.fullmatch(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            marks.update(grouped[2] or "")
        elif looks_numeric(text):
            marks.add("," if "," in text else ".")
    return marks


def parse_number(cell: str, marks: set[str]) -> float:
    """`marks` are the table's `decimal_marks`. Raises ValueError with the cause."""
    if "," not in marks and _PLAIN.fullmatch(cell):
        return float(cell)
    text, scale = _bare(cell), 100 if cell.endswith("%") else 1
    if _EITHER.fullmatch(text) and marks != {text[-4]}:
        whole, decimal = text[:-4] + text[-3:], text.replace(",", ".")
        if text[-4] == "." and not marks:
            return float(text) / scale
        raise ValueError(f"'{cell}' could be {decimal} or {whole}; write it as one of those")
    if not _EITHER.fullmatch(text) and (grouped := _GROUPED.fullmatch(text)):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if _PLAIN.fullmatch(text):
        return float(text) / scale
    if text.lower() in _INFINITE:
        return _INFINITE[text.lower()]
    raise ValueError(f"'{cell}' is not a number" if cell else "a number is missing")
