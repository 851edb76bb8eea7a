"""A file's bytes to text, however it was saved."""

import codecs
import re

from stream_calc.errors import StreamCalcError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_SAMPLE_BYTES = 4096
# Western text has a few accented letters among plain ones; Cyrillic, Greek and East Asian code pages give long runs.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{3}|[\x81\x8d\x8f\x90\x9d]")
_UTF8_CHARACTER = re.compile(rb"[\xc2\xc3][\x80-\xbf]|[\xe0-\xef][\x80-\x9f\xa1-\xbf][\x80-\xbf]")


class EncodingError(StreamCalcError):
    """The bytes are not text in the encoding that was named or found. The message begins with the line."""


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """The text without a byte-order mark; line ends are left as they are.

    A mark decides, else `encoding`. Without either: UTF-16 if every other byte is zero, else UTF-8, else Windows-1252
    if the text looks Western.
    """
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding) or _unmarked_utf16(data)
    try:
        return data.decode(encoding or "utf-8").lstrip("\N{ZERO WIDTH NO-BREAK SPACE}")
    except LookupError:
        raise EncodingError(f"unknown encoding `{encoding}`; examples are utf-8, cp1252 and shift_jis") from None
    except UnicodeDecodeError as error:
        if encoding is None and not _NOT_WESTERN.search(data) and not _UTF8_CHARACTER.search(data):
            return data.decode("cp1252")
        line = data[: error.start].decode(encoding or "utf-8", "replace").count("\n") + 1
        expected = encoding or "UTF-8, UTF-16 or Windows-1252"
        raise EncodingError(f"line {line}: the text is not {expected}; save the file as UTF-8") from None


def _unmarked_utf16(data: bytes) -> str | None:
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) * 4 <= len(sample):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
