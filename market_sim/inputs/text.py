"""A file's bytes and text, in whichever encoding it was saved."""

import codecs
import stat
import unicodedata
import warnings
from pathlib import Path

from market_sim.errors import InputError, InputWarning, Problem, nearest_hint
from market_sim.inputs.limits import MAX_FILE_BYTES

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, most_bytes: int = MAX_FILE_BYTES) -> bytes:
    try:
        facts = path.stat()
        if not stat.S_ISREG(facts.st_mode):
            raise InputError(Problem("is not a file", path))
        if facts.st_size > most_bytes:
            cause = f"has {facts.st_size / 1e6:.1f} MB; the limit is {most_bytes / 1e6:g} MB"
            raise InputError(Problem(cause, path))
        return path.read_bytes()
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob("*")]
        cause = f"there is no such file.{nearest_hint(path.name, beside)}"
    except OSError as error:
        cause = f"can't be read: {error.strerror}"
    except ValueError:
        cause = "is not a valid file name"
    raise InputError(Problem(cause, path))


def read_text(path: Path, most_bytes: int = MAX_FILE_BYTES) -> str:
    """With every line ending in \\n. Bytes that are not Unicode are taken as Windows-1252."""
    data = read_bytes(path, most_bytes)
    encoding = _declared_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            cause = f"is not valid {encoding.removesuffix('-sig').upper()}, at byte {error.start}"
            raise InputError(Problem(cause, path)) from None
        text = data.decode("cp1252", errors="replace")
        # In a case file such bytes are nearly always in a comment.
        if path.suffix != ".m" and "\0" not in text:
            doubt = (
                "is not UTF-8, so it is read as Windows-1252. If names look"
                " wrong, save it as UTF-8."
            )
            line = data.count(b"\n", 0, error.start) + 1
            warnings.warn(str(Problem(doubt, path, line)), InputWarning, stacklevel=2)
    if "\0" in text:
        raise InputError(Problem("is not a text file", path))
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    start = data[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[0::2], "utf-16-be")):
        if zeros and zeros.count(0) > 0.7 * len(zeros):
            return encoding
    return None
