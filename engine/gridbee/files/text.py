"""Bytes to text, in whatever encoding an editor or a spreadsheet saved them."""

import codecs

from gridbee.model.errors import Fault, InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A detector that tries all encodings goes wrong on tables that are nearly all digits.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1256", "cp932", "gb18030", "cp949"]


def decode(place: str, content: bytes) -> tuple[str, tuple[str, ...]]:
    """The text with Unix line ends, and the assumption made if its encoding had to be guessed."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked_utf16(content)
    assumptions: tuple[str, ...] = ()
    try:
        text = content.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError([Fault(f"it is damaged: byte {error.start} is not {marked} text.", place)]) from None
        code_page = _code_page(content)
        text = content.decode(code_page, errors="replace")
        assumptions = (
            f"{place} is not sound UTF-8 and was read as {code_page}; if names look wrong, save it as UTF-8.",
        )
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError([Fault("it is not a text file.", place)])
    return text.replace("\r\n", "\n").replace("\r", "\n"), assumptions


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    telling = b"\n".join([line for line in content.splitlines() if not line.isascii()][:500])
    as_utf8 = telling.decode(errors="replace")
    if sum(character > "\x7f" for character in as_utf8) > 4 * as_utf8.count("\ufffd"):
        return "utf-8"  # The file is UTF-8 with a stray byte or two.
    # Western text has single accented letters, while other scripts have runs of non-ASCII bytes.
    if not any(min(telling[start : start + 3]) > 127 for start in range(len(telling) - 2)):
        return "cp1252"
    best = from_bytes(telling, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
