"""Text in whatever encoding people saved it."""

import codecs
import io
import re
from typing import Any, BinaryIO, TextIO

from jels.formulations.language.errors import InputError, shown

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

_ALPHABETS = ["cp1252", "cp1250", "cp1251", *(f"cp{n}" for n in range(1253, 1258)), "cp874"]

_EVERYDAY = {  # the byte pairs of each East Asian code page's common characters
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
    "cp949": rb"[\xa1\xa2\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]",
}

_CODE_PAGES = [*_ALPHABETS, *_EVERYDAY, "mac_roman"]

_BLOCK = 1 << 20

MIXED = "UTF-8 with some cp1252"
"""The encoding of a UTF-8 file that someone edited, or added to, in a Windows code page."""


def decode(data: bytes) -> str:
    """The text in `data`, without a byte-order mark, and with every line ended by a newline."""
    stream = io.BytesIO(data)
    with as_text(stream, find_encoding(stream)) as text:
        return text.read().lstrip("\ufeff")


def as_text(stream: BinaryIO, encoding: str, newline: str | None = None) -> TextIO:
    """`stream` in an encoding from `find_encoding`."""
    if encoding == MIXED:
        return io.TextIOWrapper(stream, "utf-8", "jels-cp1252", newline)
    return io.TextIOWrapper(stream, encoding, newline=newline)


def _as_cp1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("jels-cp1252", _as_cp1252)


def find_encoding(stream: BinaryIO, given: str | None = None) -> str:
    """An encoding in which all of `stream` can be read. The stream is left at its start.

    A name that does not start with "utf" is a guess, unless it was `given`.
    """
    head = stream.read(4096)
    if given is not None:
        try:
            "a".encode(given)
        except (LookupError, ValueError):
            raise InputError(
                f"encoding = {shown(given)}: unknown; try utf-8, cp1252 or cp1250"
            ) from None
    marked = given or _unicode_form(head)
    if marked:
        if line := _first_bad_line(stream, marked):
            raise InputError(f"line {line} is not valid {marked}; save the file as UTF-8")
        return marked
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > 1 + len(head) / 100:
        raise InputError("it is not a text file")
    if not _first_bad_line(stream, "utf-8"):
        return "utf-8"
    sample = _beyond_ascii(stream)
    if head.startswith(codecs.BOM_UTF8) or _is_mostly_utf8(sample):
        return MIXED
    for page in _likely_code_pages(sample):
        if not _first_bad_line(stream, page):
            return page
    raise InputError("its encoding is unknown; save the file as UTF-8")


def _unicode_form(head: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    # Without a mark, UTF-16 shows in the zero half of each digit and Latin letter.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _first_bad_line(stream: BinaryIO, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    stream.seek(0)
    try:
        while block := stream.read(_BLOCK):
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        return line + block[: getattr(error, "start", 0)].count(b"\n")
    finally:
        stream.seek(0)
    return None


def _beyond_ascii(stream: BinaryIO) -> bytes:
    """Some of the cells that tell the encodings apart."""
    cells: dict[bytes, None] = {}
    while len(cells) < 500 and (block := stream.read(_BLOCK)):
        if not block.isascii():
            found = re.split(rb'[\r\n\t,;"]', block)
            cells |= dict.fromkeys(cell for cell in found if not cell.isascii())
    stream.seek(0)
    return b" ".join(list(cells)[:500])


def _is_mostly_utf8(sample: bytes) -> bool:
    """Whether whole words are UTF-8, which in a code page happens only now and then by chance."""
    words = [word.decode(errors="replace") for word in sample.split() if not word.isascii()]
    bad = sum("\ufffd" in word for word in words)
    return len(words) >= 2 * bad and len(words) > 1


def _likely_code_pages(sample: bytes) -> list[str]:
    """The code pages, likeliest first. Western European wins unless it gives nonsense."""
    from charset_normalizer import from_bytes

    western = sample.decode("cp1252", errors="replace")
    # Nonsense is a run of accented letters, a sign inside a word, or a byte with no meaning.
    nonsense = r"[^\0-\x7f]{4}|\w[\xa1-\xa9\xab\xac\xaf\xb1-\xb3\xb9\xbc-\xbf][a-z]|[\u0192\ufffd]"
    if not re.search(nonsense, western):
        return _CODE_PAGES
    # On a few short cells, charset-normalizer takes almost anything for Korean.
    pairs = re.findall(rb"[\x80-\xff].?", sample)
    asian = [
        page
        for page, common in _EVERYDAY.items()
        if re.search(common * 2, sample)
        and sum(bool(re.fullmatch(common, pair)) for pair in pairs) >= 0.9 * len(pairs)
    ]
    matches = from_bytes(sample, cp_isolation=_ALPHABETS, threshold=0.5)
    return asian + [match.encoding for match in matches] + _CODE_PAGES
