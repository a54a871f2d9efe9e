"""Decodes the text of a Stata, SPSS or SAS file that does not declare its encoding, or does not keep to it."""

import codecs
from dataclasses import dataclass
from typing import Any

from sqlimpute.encodings import looks_western
from sqlimpute.errors import DataError

# Asked of the reader, this gives each byte as one character.
BYTE_FOR_BYTE = "ISO-8859-1"

_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


@dataclass
class Decoder:
    """Text is taken as UTF-8, and a byte that cannot be that as cp1252, unless the user names an `encoding`."""

    file_name: str
    encoding: str | None
    # Whether a name or a value had such a byte. Labels change no result, and do not count.
    has_guessed: bool = False

    def label(self, raw: str) -> str:
        data = raw.encode(BYTE_FOR_BYTE)
        return data.decode(self.encoding, "replace") if self.encoding else _leniently(data)[0]

    def value(self, raw: str) -> str:
        return self._decoded(raw)[0]

    def column(self, raw: Any) -> tuple[Any, bool]:
        """An Arrow array of text, and whether it can be trusted."""
        import pyarrow as pa
        import pyarrow.compute as pc

        if pc.all(pc.string_is_ascii(raw)).as_py() is not False:
            return raw, True
        coded = raw.dictionary_encode()
        texts, are_plausible = zip(*map(self._decoded, coded.dictionary.to_pylist()), strict=True)
        return pa.array(texts, pa.string()).take(coded.indices), all(are_plausible)

    def _decoded(self, raw: str) -> tuple[str, bool]:
        data = raw.encode(BYTE_FOR_BYTE)
        if self.encoding:
            try:
                return codecs.getincrementaldecoder(self.encoding)().decode(data), True
            except UnicodeError:
                problem = f"{self.file_name} has text that is not {self.encoding}: {data[:40]!r}"
                raise DataError(f"{problem}. Correct source.encoding.") from None
        text, is_guess = _leniently(data)
        self.has_guessed |= is_guess
        return text, not is_guess or looks_western(data)


def _leniently(data: bytes) -> tuple[str, bool]:
    """The text, and whether any byte was taken as cp1252."""
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(data)
    is_utf8 = text == text.translate(_STRAY_BYTES)
    # A field of fixed width can cut UTF-8 off within its last character.
    if is_utf8 and (data.isascii() or not text.isascii()):
        return text, False
    return data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES), True
