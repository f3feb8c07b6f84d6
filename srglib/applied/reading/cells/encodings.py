"""Decode a file's bytes into text, detecting the encoding if the user has not named one."""

import re
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from srglib.applied.reading.options import option, quoted
from srglib.applied.reading.text.names import role_of
from srglib.errors import DataError

# The encodings that a byte-order mark can show. UTF-32 comes first, because its little-endian mark
# starts with that of UTF-16.
_MARKED = ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")
# The legacy encodings to try: Western European, Japanese, simplified and traditional Chinese,
# Korean, Cyrillic, Central European and Greek.
_CODE_PAGES = ["cp1252", "cp932", "gb18030", "big5", "cp949", "cp1251", "cp1250", "cp1253"]


class Decoded(NamedTuple):
    """A file's text, and the encoding that was used to decode it.

    If the encoding was a guess, `warning` is a message that tells the user so. Otherwise it is "".
    """

    text: str
    encoding: str
    warning: str = ""


def decode(content: bytes, encoding: str | None) -> Decoded:
    """Decode a file's bytes, using the first of these encodings that applies.

    1. The encoding that the user gave.
    2. The encoding shown by a byte-order mark, or UTF-16 if many of the first bytes are zero.
    3. UTF-8, if the bytes are valid UTF-8.
    4. A guess. The result then carries a warning, and undecodable bytes are replaced.

    In the first two cases, bytes that do not fit the encoding raise a `DataError`.
    """
    marked = next((name for name in _MARKED if content.startswith("\ufeff".encode(name))), None)
    # In UTF-16 every second byte of ASCII text is zero. The position of the zeros gives the byte
    # order.
    if not (encoding or marked) and content[:200].count(0) > len(content[:200]) / 4:
        little_endian = content[1:200:2].count(0) > content[:200:2].count(0)
        marked = "utf-16-le" if little_endian else "utf-16-be"
    chosen = encoding or marked or "utf-8"
    try:
        return Decoded(content.decode(chosen).removeprefix("\ufeff"), chosen)
    except (LookupError, ValueError):
        if encoding or marked:
            raise DataError(
                f"The file is not valid {quoted(chosen)} text. Save it as UTF-8, or name its "
                f"encoding with {option('encoding', 'NAME')}."
            ) from None
    guess = "utf-8" if _is_damaged_utf8(content) else _code_page(content)
    warning = (
        f"The encoding {guess} is a guess. If names look wrong, give {option('encoding', 'NAME')}, "
        "such as cp932, gb18030, big5, euc-kr or cp1251."
    )
    return Decoded(content.decode(guess, errors="replace"), guess, warning)


def _is_damaged_utf8(content: bytes) -> bool:
    """Whether the bytes are UTF-8 text with a few corrupt bytes, rather than another encoding.

    Text in a legacy encoding seldom forms valid UTF-8 characters. So the test is that at most 1 in
    20 of the non-ASCII characters fails to decode.
    """
    text = content[:1_000_000].decode(errors="replace")
    damaged = text.count("\ufffd")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return beyond_ascii >= 20 * max(damaged, 1)


def _code_page(content: bytes) -> str:
    """Guess which legacy encoding (code page) a file uses, given that it is not UTF-8.

    1. Prefer the encoding under which the most cells are known column names.
    2. Otherwise choose Western European (cp1252) if the text looks like accented Latin words.
    3. Otherwise take the best guess of the charset_normalizer library.
    """
    from charset_normalizer import from_bytes

    # Only lines with non-ASCII bytes tell encodings apart. Sample the first 200 of them.
    lines = (line for line in content.split(b"\n", 50_000)[:50_000] if not line.isascii())
    sample = b"\n".join(islice(lines, 200))
    known = {}
    for page in _CODE_PAGES:
        with suppress(ValueError):
            names = re.split(r'[,;\t|\n\r"]', sample.decode(page)[:5000])
            known[page] = sum(role_of(name) is not None for name in names if not name.isascii())
    if any(known.values()):
        return max(known, key=known.__getitem__)
    # Collect the words that contain a non-ASCII byte. In Western text, such words are mostly plain
    # letters (under 45% non-ASCII). In other scripts, nearly all of their bytes are non-ASCII.
    words = b"".join(re.findall(rb"[A-Za-z]*+[\x80-\xff][A-Za-z\x80-\xff]*", sample[:100_000]))
    if sum(byte > 127 for byte in words) < 0.45 * len(words):
        return "cp1252"
    best = from_bytes(sample[:100_000], cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
