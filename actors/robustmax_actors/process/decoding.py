"""The one place where users' files become text."""

import codecs
import io
import logging
import re
from pathlib import Path

from robustmax_actors.errors import InputError, refusal

log = logging.getLogger("robustmax")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has its accents between plain letters. Runs of them, or symbols in the middle of
# a word, are the mark of some other code page.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}|[A-Za-z][\xa1-\xac\xaf-\xb3\xb5\xb6\xb8-\xbf\xd7\xf7\u0192\u02c6\u02dc"
    r"\u201a\u201e\u2020\u2021\u2030\u2039\u203a][A-Za-z]"
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = b"" if path.stat().st_size > limit else file.read(limit + 1)
            if max(len(content), path.stat().st_size) > limit:
                raise InputError(f"{path} is larger than the limit of {limit / 2**20:g} MiB")
            return content
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_text(path: Path, limit: int, encoding: str | None = None) -> str:
    """A file's text, without byte-order mark, and with every line ending in "\\n"."""
    content = read_bytes(path, limit)
    encoding = encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise refusal("encoding", "no text encoding is named {!r}", encoding) from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if encoding:
            raise InputError(f"{path}, line {line}: the text is not valid {encoding}") from None
        text = _legacy_text(path, content, line)
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def open_roughly(path: Path, encoding: str | None) -> io.TextIOWrapper:
    """For a quick look at a file's shape, in which a wrong letter does no harm."""
    with path.open("rb") as file:
        encoding = encoding or _marked_encoding(file.read(4096)) or "latin-1"
    try:
        return path.open(encoding=encoding, errors="replace")
    except LookupError:
        raise refusal("encoding", "no text encoding is named {!r}", encoding) from None


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark still shows: commas and line breaks come with a zero byte.
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    if max(even, odd) > 4 * min(even, odd) and max(even, odd) > len(content[:4096]) / 16:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _legacy_text(path: Path, content: bytes, line: int) -> str:
    if b"\0" in content:
        raise InputError(f"{path} is not a text file")
    text = content.decode("cp1252", errors="replace")
    partly_utf8 = re.search(rb"[\xc2-\xc5][\x80-\xbf]", content) is not None
    if "\ufffd" in text or partly_utf8 or _NOT_WESTERN.search(text):
        raise refusal(
            "encoding",
            "{}, line {}: the text is not UTF-8, and its code page is unclear; save it "
            "as UTF-8, or name it with --encoding (such as cp1250, cp1251, mac-roman, shift-jis)",
            path,
            line,
        )
    log.warning("%s is not UTF-8; reading it as Windows-1252 (--encoding names another)", path)
    return text
