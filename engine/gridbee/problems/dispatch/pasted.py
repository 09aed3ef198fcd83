"""A dispatch or a demand curve pasted from a paper or a spreadsheet."""

import re
from collections.abc import Mapping, Sequence

from gridbee.files.json_file import parse_json
from gridbee.files.tables.numbers import NumberStyle
from gridbee.files.tables.parsing import loose_key
from gridbee.model.errors import InputError
from gridbee.model.types import Id

MAX_CHARACTERS = 500_000
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_LABEL = re.compile(r"[^\W\d]+-?(\d+)")
_SUMMARY_LINE = re.compile(r"\W*(total|sum|loss|p_?l\b|cost|fuel cost|demand|load)")
# A comma may separate numbers, mark decimals or group thousands. The right reading gives the right count of numbers.
_COMMA_READINGS = ((r",", " "), (r"(?<=\d),(?=\d)", "."), (r"(?<=\d),(?=\d{3}(?!\d))", ""))

Rows = list[list[float]]


def read_pasted(text: str, ids: Sequence[Id], hours: int) -> Mapping[str, object]:
    """The solution that the text holds. Raises InputError unless it can be read in exactly one way."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"The pasted text is over {MAX_CHARACTERS:,} characters long.")
    if text.lstrip().startswith("{"):
        document = parse_json("The pasted text", text.encode(errors="replace"))
        return document["solution"] if isinstance(document.get("solution"), dict) else document
    text = text.casefold().replace("−", "-")
    readings = [_scan(re.sub(comma, meaning, text), ids) for comma, meaning in _COMMA_READINGS]
    fitting = [schedule for rows, named in readings if (schedule := _arranged(rows, named, ids, hours))]
    if not fitting:
        needed = f"{len(ids)} outputs" + (f" on one line for each of {hours} hours" if hours > 1 else "")
        found = sum(map(len, readings[0][0]))
        raise InputError(f"The text holds {found} numbers. This needs {needed}, in the order of the units or named.")
    if any(schedule != fitting[0] for schedule in fitting):
        raise InputError(
            "The commas could be decimal marks or group thousands. Write 1234.5 with a point and no comma."
        )
    return {"p_mw": fitting[0] if hours > 1 else fitting[0][0]}


def _scan(text: str, ids: Sequence[Id]) -> tuple[Rows, list[str]]:
    """The numbers on each line, and the units that are named (as G7, P7 or by name), in their order of appearance."""
    names = {loose_key(key) for key in ids if not _NUMBER.fullmatch(str(key))}
    for name in sorted(names, key=len, reverse=True):  # join a name of several words into one word
        if " " in name:
            text = re.sub(rf"(?<!\w){re.escape(name)}(?!\w)", name.replace(" ", "\0"), text)
    rows, named = [], []
    for line in text.splitlines():
        words = [word.replace("\0", " ").removesuffix("mw") for word in re.findall(r"[^\s,;|&:=()\[\]\\\"]+", line)]
        if not words or (_SUMMARY_LINE.match(line) and words[0] not in names):
            continue
        for word in words:
            if word in names:
                named.append(word)
            elif label := _LABEL.fullmatch(word):
                named.append(label[1])
        if numbers := [float(word) for word in words if _NUMBER.fullmatch(word)]:
            rows.append(numbers)
    return rows, named


def _order(keys: Sequence[object], ids: Sequence[Id]) -> list[int] | None:
    """Each unit's position among the keys. None unless the keys are the units' ids, or number them from 1."""
    given = [loose_key(f"{key:.0f}" if isinstance(key, float) and key.is_integer() else key) for key in keys]
    for wanted in (list(map(loose_key, ids)), [str(number + 1) for number in range(len(ids))]):
        if sorted(given) == sorted(wanted):
            return [given.index(key) for key in wanted]
    return None


def _arranged(rows: Rows, named: list[str], ids: Sequence[Id], hours: int) -> Rows | None:
    """The outputs as hours by units, if the numbers fit."""
    units, order = len(ids), _order(named, ids)
    numbers = [number for row in rows for number in row]
    if order is None and len(numbers) == (hours + 1) * units:  # the units' numbers head the rows or columns
        if order := _order(numbers[:units], ids):
            numbers = numbers[units:]
        elif order := _order(numbers[:: hours + 1], ids):
            return [[numbers[at * (hours + 1) + 1 + hour] for at in order] for hour in range(hours)]
    order = order or list(range(units))
    if hours > 1 and len(numbers) == hours * (units + 1) and numbers[:: units + 1] == list(range(1, hours + 1)):
        del numbers[:: units + 1]
    if len(numbers) != hours * units:
        return None
    if hours != units and [len(row) for row in rows] == [hours] * units:  # one line for each unit
        return [[rows[at][hour] for at in order] for hour in range(hours)]
    return [[numbers[hour * units + at] for at in order] for hour in range(hours)]


def read_demand_curve(text: str) -> tuple[float, ...]:
    """The hourly demands in a row or a column, which may have a heading and the hours' numbers."""
    lines = [re.split(r",?\s+|;", line.strip(" \t,;")) for line in text.splitlines() if any(map(str.isdigit, line))]
    if len(lines) == 1 and len(lines[0]) == 1:
        lines = [lines[0][0].split(",")]
    pairs = [cells if len(cells) > 1 else cells[0].split(",", 1) for cells in lines]
    hours = [cells[0] for cells in pairs if len(cells) == 2]
    if len(lines) > 1 and any(hours == [str(first + at) for at in range(len(lines))] for first in (0, 1)):
        lines = [cells[1:] for cells in pairs]
    cells = [cell for line in lines for cell in line if cell]
    style = NumberStyle.of(cells, "")
    try:
        return tuple(map(style.read, cells))
    except ValueError as error:
        raise InputError(f"The demand in each hour: {error}") from None
