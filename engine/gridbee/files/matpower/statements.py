"""A MATLAB file cut into statements, without its comments and continuations."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from gridbee.model.errors import Fault, InputError

CONTINUED = "\x0b"
"""This marks a line break after `...`. It is white space, but still counts towards line numbers."""

# A quote after a name, a number or a bracket is a transpose, and does not start a string.
STRING = r"""'(?<![\w)\]}.']')(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""
_NOISE = re.compile(rf"{STRING}|%[^\n]*|#[^\n]*|\.\.\.[^\n]*\n?")
_KEPT_OF_NOISE = {"%": "", "#": "", ".": CONTINUED}
_BLOCK_MARK = re.compile(r"[ \t]*[%#]([{}])[ \t]*")
_STRUCTURE = re.compile(rf"{STRING}|[\[\](){{}};,\n]")
_BRACKETS = re.compile(rf"{STRING}|\[|\]|\(|\)|\{{|\}}")  # A character class would scan more slowly.


@dataclass(frozen=True)
class Statement:
    line: int
    text: str


def line_breaks(text: str) -> int:
    return text.count("\n") + text.count(CONTINUED)


def statements(place: str, source: str) -> Iterator[Statement]:
    text = _NOISE.sub(lambda found: _KEPT_OF_NOISE.get(found[0][0], found[0]), _without_block_comments(source)) + "\n"
    line, start, at, depth = 1, 0, 0, 0
    while found := (_BRACKETS if depth else _STRUCTURE).search(text, at):
        mark, at = found[0], found.end()
        depth += (mark in "[({") - (mark in "])}")
        if depth < 0:
            raise InputError([Fault(f"line {line + line_breaks(text[start:at])}: '{mark}' closes nothing.", place)])
        if mark in ";,\n":
            whole = text[start : at - 1]
            if whole.strip():
                yield Statement(line + line_breaks(whole[: len(whole) - len(whole.lstrip())]), whole.strip())
            line, start = line + line_breaks(text[start:at]), at
    if depth:
        raise InputError([Fault(f"line {line}: a bracket opens here and never closes. Is the file cut short?", place)])


def _without_block_comments(source: str) -> str:
    lines, depth = source.replace(CONTINUED, " ").split("\n"), 0
    for number, line in enumerate(lines):
        mark = _BLOCK_MARK.fullmatch(line)
        if depth or mark:
            lines[number] = ""
        if mark:
            depth = max(0, depth + (1 if mark[1] == "{" else -1))
    return "\n".join(lines)
