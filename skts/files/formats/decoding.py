"""Turn a text file's bytes into text."""

import codecs
import re

from skts.files.messages import option, warn

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WINDOWS_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_SAMPLE = 1 << 16


def decode(content: bytes, encoding: str | None, source: str) -> str:
    """Decode Unicode as such, and anything else by `encoding` or by a guess that is announced."""
    if encoding is not None:
        try:
            b"a".decode(encoding, "ignore")
        except (LookupError, UnicodeError):
            raise ValueError(
                f"{option('encoding', encoding)} is unknown. Use a name such as cp1252 or cp1251."
            ) from None
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    unicode = marked or _unmarked_utf16(content)
    if unicode is None and re.search(rb"[\x01-\x08]", content[:_SAMPLE]):
        raise ValueError(f"{source} is not a CSV, TSV, xlsx or Parquet file. Save it as one.")
    try:
        return content.decode(unicode or "utf-8")
    except UnicodeDecodeError as error:
        if unicode or (encoding is None and _mostly_utf8(content)):
            raise _undecodable(error, source) from None
    if encoding is None:
        return _guess(content, source)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        raise _undecodable(error, source) from None


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:_SAMPLE]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) <= len(head) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _mostly_utf8(content: bytes) -> bool:
    text = content.decode("utf-8", "replace")
    broken = text.count("\N{REPLACEMENT CHARACTER}")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * broken


def _undecodable(error: UnicodeDecodeError, source: str) -> ValueError:
    line = error.object[: error.start].count(b"\n") + 1
    return ValueError(
        f"{source}, line {line}: the byte 0x{error.object[error.start]:02X} does not fit the "
        f"file's encoding. Retype that character, or name the right one with {option('encoding')}."
    )


def _guess(content: bytes, source: str) -> str:
    from charset_normalizer import from_bytes

    # Digits outnumber letters so far in a data file that only its words tell code pages apart.
    cells = dict.fromkeys(re.split(rb'[,;\t\r\n"]+', content))
    words = b" ".join(cell for cell in cells if not cell.isascii())[:_SAMPLE]
    encoding = "cp1252"
    alphabetic = not re.search(rb"[\x80-\xff]{3}", words)
    if not alphabetic or "\N{REPLACEMENT CHARACTER}" in words.decode(encoding, "replace"):
        match = from_bytes(words, cp_isolation=_WINDOWS_PAGES).best()
        encoding = match.encoding if match else encoding
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        raise _undecodable(error, source) from None
    warn(
        f"{source} is not Unicode and was read as {encoding}, which gives "
        f"{words.decode(encoding, 'ignore')[:40]!r}. "
        f"If that is misspelled, pass {option('encoding')}."
    )
    return text
