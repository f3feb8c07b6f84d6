"""Bytes to text: by a byte-order mark, as UTF-8, or in the code page that makes most sense."""

import codecs
import re
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from srglib.applied.reading.columns.by_name import role_of
from srglib.applied.reading.options import option, quoted
from srglib.errors import DataError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp932", "gb18030", "big5", "cp949", "cp1251", "cp1250", "cp1253"]


class Decoded(NamedTuple):
    """A file's text and encoding. `doubt` is a sentence for the reader if that was a guess."""

    text: str
    encoding: str
    doubt: str = ""


def decode(content: bytes, encoding: str | None) -> Decoded:
    """The text of a file, in the given encoding or else the one that it shows."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if not (encoding or marked) and content[:200].count(0) > len(content[:200]) / 4:
        little_endian = content[1:200:2].count(0) > content[:200:2].count(0)
        marked = "utf-16-le" if little_endian else "utf-16-be"
    chosen = encoding or marked or "utf-8"
    try:
        return Decoded(content.decode(chosen), chosen.removesuffix("-sig"))
    except (LookupError, ValueError):
        if encoding or marked:
            raise DataError(
                f"The file is not valid {quoted(chosen)} text. Save it as UTF-8, or name its "
                f"encoding with {option('encoding', 'NAME')}."
            ) from None
    guess = "utf-8" if _is_damaged_utf8(content) else _code_page(content)
    doubt = (
        f"The encoding {guess} is a guess. If names look wrong, give {option('encoding', 'NAME')}, "
        "such as cp932, gb18030, big5, euc-kr or cp1251."
    )
    return Decoded(content.decode(guess, errors="replace"), guess, doubt)


def _is_damaged_utf8(content: bytes) -> bool:
    """Whether the text is UTF-8 but for a few stray bytes, as text in a code page never is."""
    text = content[:1_000_000].decode(errors="replace")
    damaged = text.count("\ufffd")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return beyond_ascii >= 20 * max(damaged, 1)


def _code_page(content: bytes) -> str:
    """The code page that gives known names of columns. Failing that, the likeliest one."""
    from charset_normalizer import from_bytes

    lines = (line for line in content.split(b"\n", 50_000)[:50_000] if not line.isascii())
    sample = b"\n".join(islice(lines, 200))
    known = {}
    for page in _CODE_PAGES:
        with suppress(ValueError):
            names = re.split(r'[,;\t|\n\r"]', sample.decode(page)[:5000])
            known[page] = sum(role_of(name) is not None for name in names if not name.isascii())
    if any(known.values()):
        return max(known, key=known.__getitem__)
    # Western text has its accents among plain letters.
    words = b"".join(re.findall(rb"[A-Za-z]*+[\x80-\xff][A-Za-z\x80-\xff]*", sample[:100_000]))
    if sum(byte > 127 for byte in words) < 0.45 * len(words):
        return "cp1252"
    best = from_bytes(sample[:100_000], cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
