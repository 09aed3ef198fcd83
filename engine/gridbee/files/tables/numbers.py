"""Numbers as people type them: decimal commas, grouped thousands, typographic minus signs."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE | re.ASCII)
_SPACED = re.compile(r"[+-]?\d{1,3}([ '’]\d{3})+([.,]\d*)?")
_OTHER = {".": ",", ",": "."}
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in _OTHER.items()}
_FRACTION = {
    mark: re.compile(rf"[+-]?(\d*|\d{{1,3}}(\{other}\d{{3}})+)\{mark}\d+([eE][+-]?\d+)?")
    for mark, other in _OTHER.items()
}


@dataclass(frozen=True)
class NumberStyle:
    """A table's decimal mark, or None where nothing in it tells whether 1,234 is one or a thousand."""

    decimal: str | None
    usual: str | None = "."

    @classmethod
    def of(cls, cells: Iterable[object], delimiter: str) -> "NumberStyle":
        """Infer the decimal mark from the cells that can be read in only one way."""
        seen = set()
        for text in {_tidy(cell) for cell in cells if isinstance(cell, str)}:
            for mark in _OTHER:
                if mark in text and _FRACTION[mark].fullmatch(text) and not _GROUPED[mark].fullmatch(text):
                    seen.add(mark)
        usual = "," if delimiter == ";" else "."
        return cls(seen.pop() if len(seen) == 1 else None, None if seen else usual)

    def read(self, cell: object) -> float:
        """The cell's value. Raises ValueError with the cause."""
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return float(cell)
        text = _tidy(str(cell))
        for mark, other in _OTHER.items():
            if mark in text and _GROUPED[mark].fullmatch(text) and self._groups(mark, text):
                text = text.replace(mark, "").replace(other, ".")
                break
        text = text.replace(",", ".")
        if not _PLAIN.fullmatch(text) or math.isnan(float(text)):
            raise ValueError(f"{shown(cell)} is not a number.")
        return float(text)

    def first_grouped(self, cells: Iterable[object]) -> str | None:
        """A cell such as 1.200 that is read as thousands only because of the table's other cells."""
        if self.decimal is None:
            return None
        pattern = _GROUPED[_OTHER[self.decimal]]
        return next((cell for cell in cells if isinstance(cell, str) and pattern.fullmatch(cell)), None)

    def _groups(self, mark: str, text: str) -> bool:
        if _OTHER[mark] in text or text.count(mark) > 1:
            return True
        if self.decimal is not None:
            return mark != self.decimal
        if mark == self.usual:
            return False
        whole, fraction = text.replace(mark, ""), text.replace(mark, ".") + "0"
        raise ValueError(f"'{text}' could be {whole} or {fraction[:-1]}: write it as {whole} or as {fraction}.")


def shown(cell: object) -> str:
    """A cell quoted in a message, cut short."""
    text = str(cell)
    return f"'{text if len(text) <= 40 else text[:40] + '...'}'"


def _tidy(text: str) -> str:
    if not text.isascii():
        # Only wide forms and spaces are folded: a superscript is not a digit.
        text = "".join(_plain_character(character) for character in text)
    text = text.strip().removeprefix("'")
    return re.sub("[ '’]", "", text) if _SPACED.fullmatch(text) else text


def _plain_character(character: str) -> str:
    if character in "−–‐‑":
        return "-"
    if character.isspace():
        return " "
    if character.isdecimal():
        return str(unicodedata.decimal(character))
    return {"．": ".", "，": ",", "－": "-", "٫": "."}.get(character, character)
