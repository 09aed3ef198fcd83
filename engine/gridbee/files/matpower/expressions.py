"""The small part of MATLAB's arithmetic that case files use. Every number is a two-dimensional array."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridbee.files.matpower.statements import STRING

MAX_CELLS = 5_000_000
COLON = slice(None)
_TOKEN = re.compile(
    rf"(?P<space>[^\S\n]*)(?P<text>{STRING}|(?:\d+(?:\.(?![*/^'])\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?"
    r"|[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*|\.[*/^']|[=~!<>]=|&&|\|\||\S|\n)",
    re.ASCII,
)
_CONSTANTS = {
    "pi": math.pi,
    "Inf": math.inf,
    "inf": math.inf,
    "NaN": math.nan,
    "nan": math.nan,
    "true": True,
    "false": False,
}
_LEVELS: tuple[Mapping[str, Any], ...] = (
    {"|": np.logical_or, "||": np.logical_or},
    {"&": np.logical_and, "&&": np.logical_and},
    {"==": np.equal, "~=": np.not_equal, "!=": np.not_equal, "<": np.less, ">": np.greater}
    | {"<=": np.less_equal, ">=": np.greater_equal},
    {},  # ranges
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, "/": np.divide, ".*": np.multiply, "./": np.divide},
)
_RANGES = 3


class NotUnderstood(Exception):
    """The code uses MATLAB that this reader does not know. The message names the construct."""


@dataclass(frozen=True)
class Unknown:
    """The value of a statement that was not understood. It does harm only if it is used."""

    line: int
    cause: str


def _filled(value: float) -> Callable[..., Any]:
    def fill(*sizes: Any) -> Any:
        shape = np.concatenate([size.ravel() for size in sizes]).astype(int).tolist()
        rows, columns = shape if len(shape) > 1 else shape * 2
        check_cells(rows * columns)
        return np.full((rows, columns), value)

    return fill


def _find(values: Any) -> Any:
    found = np.flatnonzero(values.T)[:, None] + 1.0
    return found.T if len(values) == 1 else found


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "log10", "sin", "cos", "tan", "floor", "ceil")
    },
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "isinf": np.isinf, "isnan": np.isnan},
    **{"zeros": _filled(0.0), "ones": _filled(1.0), "find": _find},
    "size": lambda values, axis=None: values.shape if axis is None else values.shape[int(axis.item()) - 1],
    "length": lambda values: max(values.shape),
}


def check_cells(count: float) -> None:
    if not 0 <= count <= MAX_CELLS:
        raise NotUnderstood("it makes a matrix that is too large")


def positions(subscript: Any, size: int) -> Any:
    """A MATLAB subscript as positions counted from 0."""
    if subscript is COLON:
        return np.arange(size)
    if subscript.dtype == bool:
        return np.flatnonzero(subscript.T)
    if not ((subscript >= 1) & (subscript <= MAX_CELLS) & (subscript == np.floor(subscript))).all():
        raise NotUnderstood("an index is not a whole number from 1 up")
    return subscript.T.ravel().astype(np.int64) - 1


class Expression:
    """Parses and computes in one pass."""

    def __init__(self, text: str, names: Mapping[str, Any]) -> None:
        self._tokens = [(found["text"], bool(found["space"])) for found in _TOKEN.finditer(text)] + [("", True)] * 2
        self._at, self._names = 0, names
        self._in_matrix = False
        self._end: int | None = None

    def value(self) -> Any:
        value = self._binary(0)
        self.finish()
        return value

    def finish(self) -> None:
        self._expect("")

    def subscripts(self, of: Any) -> list[Any]:
        """Parse the arguments in the parentheses that follow a matrix or a function."""
        outer, found = (self._in_matrix, self._end), list[Any]()
        self._expect("(")
        self._in_matrix = False
        while not found or self._take(","):
            if isinstance(of, np.ndarray):
                self._end = of.shape[min(len(found), 1)] if found or self._has_second_subscript() else of.size
            is_all = self._peek() == ":" and self._peek(1) in (",", ")")
            found.append(COLON if is_all and self._take(":") else self._binary(0))
        self._expect(")")
        self._in_matrix, self._end = outer
        return found

    def _has_second_subscript(self) -> bool:
        depth = 0
        for at in range(self._at, len(self._tokens)):
            text = self._tokens[at][0]
            depth += (text in ("(", "[")) - (text in (")", "]"))
            if depth < 0 or (depth == 0 and text == ","):
                return depth == 0
        return False

    def _peek(self, ahead: int = 0) -> str:
        return self._tokens[min(self._at + ahead, len(self._tokens) - 1)][0]

    def _take(self, *texts: str) -> str:
        if self._peek() not in texts:
            return ""
        self._at += 1
        return self._peek(-1)

    def _expect(self, text: str) -> None:
        if self._peek() != text:
            raise NotUnderstood(f"'{self._peek().strip()[:30] or 'the end'}' is not expected there")
        self._at += 1

    def _starts_element(self) -> bool:
        """In a matrix, `1 -2` is two elements, and `1 - 2` is one."""
        (text, spaced), (_, spaced_after) = self._tokens[self._at : self._at + 2]
        return self._in_matrix and spaced and (text == "(" or (text in ("+", "-") and not spaced_after))

    def _binary(self, level: int) -> Any:
        if level == len(_LEVELS):
            return self._signed(self._power)
        value = self._binary(level + 1)
        if level == _RANGES and self._peek() == ":":
            return self._range(value)
        while not self._starts_element() and (operator := self._take(*_LEVELS[level])):
            left, right = _number(value), _number(self._binary(level + 1))
            if (operator == "*" and min(left.size, right.size) > 1) or (operator == "/" and right.size > 1):
                raise NotUnderstood("it multiplies or divides matrices")
            check_cells(math.prod(np.broadcast_shapes(left.shape, right.shape)))
            value = _LEVELS[level][operator](left, right)
        return value

    def _range(self, first: Any) -> Any:
        parts = [_number(first).item()]
        while self._take(":"):
            parts.append(_number(self._binary(_RANGES + 1)).item())
        start, step, stop = parts if len(parts) == 3 else (parts[0], 1, *parts[1:])
        count = max(0, math.floor((stop - start) / step + 1e-10) + 1)
        check_cells(count)
        return (start + step * np.arange(count, dtype=float))[None]

    def _signed(self, operand: Callable[[], Any]) -> Any:
        if sign := self._take("-", "+", "~", "!"):
            value = _number(self._signed(operand))
            return -value if sign == "-" else value if sign == "+" else value == 0
        return operand()

    def _power(self) -> Any:
        value = self._atom()
        while operator := self._take("^", ".^", "'", ".'"):
            if operator.endswith("'"):
                value = _number(value).T
                continue
            exponent = _number(self._signed(self._atom))
            if exponent.size > 1 or (operator == "^" and _number(value).size > 1):
                raise NotUnderstood("it takes the power of a matrix")
            value = _number(value) ** exponent
        return value

    def _atom(self) -> Any:
        text = self._peek()
        self._at += 1
        if text in ("(", "[", "{"):
            outer, self._in_matrix = self._in_matrix, text != "("
            value = self._binary(0) if text == "(" else self._rows(is_cell=text == "{")
            self._expect({"(": ")", "[": "]", "{": "}"}[text])
            self._in_matrix = outer
            return value
        if len(text) > 1 and text[0] in "'\"":
            return text[1:-1].replace(text[0] * 2, text[0])
        if re.match(r"\.?\d", text):
            return np.array([[float(text.lower().replace("d", "e"))]])
        return self._named(text)

    def _named(self, name: str) -> Any:
        is_called = self._peek() == "(" and not self._starts_element()
        if name == "end" and self._end is not None:
            return np.array([[float(self._end)]])
        if name in self._names:
            value = self._names[name]
            if isinstance(value, Unknown):
                raise NotUnderstood(f"it needs {name}, and on line {value.line} {value.cause}")
            return _indexed(value, self.subscripts(value)) if is_called else value
        if name in _CONSTANTS:
            return np.array([[_CONSTANTS[name]]])
        if name in _FUNCTIONS and is_called:
            arguments = [_number(argument) for argument in self.subscripts(None)]
            # NumPy would take a second argument as the array to write its output into.
            if isinstance(_FUNCTIONS[name], np.ufunc) and len(arguments) > 1:
                raise NotUnderstood(f"{name} takes one argument")
            return np.atleast_2d(_FUNCTIONS[name](*arguments))
        raise NotUnderstood(f"'{name.strip()[:30] or 'the end'}' is not a number, a known name or a known function")

    def _rows(self, is_cell: bool) -> Any:
        rows: list[list[Any]] = [[]]
        cells = 0
        while self._peek() not in ("]", "}"):
            if self._take(";", "\n"):
                rows.append([])
            elif not self._take(","):
                rows[-1].append(self._binary(0))
                cells += np.size(rows[-1][-1])
                check_cells(cells)
        if is_cell or any(isinstance(item, str) for row in rows for item in row):
            return [item for row in rows for item in row]
        blocks = [kept for row in rows if (kept := [_number(item) for item in row if np.size(item)])]
        return np.vstack([np.hstack(row) for row in blocks]) if blocks else np.zeros((0, 0))


def _number(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        raise NotUnderstood("it computes with text")
    return value.astype(float)


def _indexed(value: Any, subscripts: list[Any]) -> Any:
    value = _number(value)
    if len(subscripts) == 1:
        picked = value.T.ravel()[positions(subscripts[0], value.size)]
        return picked[None] if len(value) == 1 and subscripts[0] is not COLON else picked[:, None]
    rows, columns = (positions(subscript, size) for subscript, size in zip(subscripts, value.shape, strict=True))
    check_cells(len(rows) * len(columns))
    return value[np.ix_(rows, columns)]
