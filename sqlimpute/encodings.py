"""Works out how a text file is encoded."""

import codecs
import re
from collections.abc import Callable, Iterator
from typing import IO

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# What Western European text does not have: three accented letters in a row, a byte that cp1252 lacks, a character
# that is valid UTF-8, or a sign where Central European code pages have letters.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[\xc2-\xc5][\x80-\x91\xa1-\xbf]|[a-z][\xa3\xb3\xb9\xbf][a-z]"
)


def detect_encoding(open_bytes: Callable[[], IO[bytes]]) -> str | None:
    """What the file's start marks; else UTF-8 if it is valid; else cp1252 if that is plausible; else None."""
    with open_bytes() as file:
        start = file.read(200)
    if marked := marked_encoding(start):
        return marked
    try:
        for _ in codecs.iterdecode(_chunks(open_bytes), "utf-8"):
            pass
    except UnicodeDecodeError:
        return "cp1252" if all(map(looks_western, _chunks(open_bytes))) else None
    return "utf-8-sig"


def looks_western(text: bytes) -> bool:
    return not _NOT_WESTERN.search(text)


def marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start[:200].count(0) > len(start[:200]) / 3:
        return "utf-16-le" if start[1:200:2].count(0) > start[0:200:2].count(0) else "utf-16-be"
    return None


def _chunks(open_bytes: Callable[[], IO[bytes]]) -> Iterator[bytes]:
    with open_bytes() as file:
        while chunk := file.read(1 << 20):
            yield chunk
