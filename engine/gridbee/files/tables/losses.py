"""B coefficients: a square matrix in the order of the units, then perhaps a row for B0, then perhaps B00.

The matrix may have the units' ids above it, which then set the order, and a label before each row.
"""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridbee.files.tables.numbers import NumberStyle, shown
from gridbee.files.tables.parsing import LARGEST_NUMBER, Findings, as_id, header_key, loose_key
from gridbee.files.tables.raw import RawTable, Row
from gridbee.model.errors import Fault, listed
from gridbee.model.fleet import Losses
from gridbee.model.types import Floats, Id

_NUMBER = re.compile(r"['+\-−–]*[.,]?\d[\d.,]*([eE][+\-−]?\d+)?")


def read_losses(raw: RawTable, ids: Sequence[Id], findings: Findings) -> Losses | None:
    """Read the B coefficients, or return None if the table is faulty. Faults and assumptions go to `findings`."""
    findings.assumptions.extend(raw.assumptions)
    size = len(ids)
    rows = [row for row in raw.rows if any(_NUMBER.fullmatch(str(cell)) for cell in row[1]) or _order(row, ids)]
    order = list(range(size))
    if len(rows) > size and (stated := _order(rows[0], ids)):
        order, rows = stated, rows[1:]
    if not size <= len(rows) <= size + 2:
        cause = f"it has {len(rows)} rows of numbers. For {size} units it needs {size} of B, then perhaps B0 and B00."
        findings.faults.append(Fault(cause, raw.place))
        return None

    faults_before = len(findings.faults)
    labels = tuple(cells[0] for _, cells in rows[:size])
    row_order = _order((0, labels), ids)
    are_labels = row_order is not None or not any(_NUMBER.fullmatch(str(label)) for label in labels)
    labelled = are_labels and all(len(cells) == size + 1 for _, cells in rows[:size])
    if labelled and row_order not in (order, None):
        findings.faults.append(Fault(f"its rows ({listed(labels)}) are not in the order of its columns.", raw.place))
    style = NumberStyle.of((cell for _, cells in rows for cell in cells), raw.delimiter)
    values = [_numbers(raw.place, row, labelled, style, findings) for row in rows]
    if len(rows) == size + 1 and size > 1 and len(values[-1]) == 1:  # The table has B00 but no B0.
        rows, values = [*rows, rows[-1]], [*values[:-1], np.zeros(size), values[-1]]
    for (number, _), row in zip(rows[: size + 1], values, strict=False):
        if len(row) != size:
            findings.faults.append(Fault(f"it has {len(row)} numbers, and there are {size} units.", raw.place, number))
    b00 = values[size + 1] if len(values) == size + 2 else np.zeros(1)
    if not len(b00) or b00[1:].any():
        findings.faults.append(Fault("the last row holds B00, which is one number.", raw.place, rows[-1][0]))
    if len(findings.faults) > faults_before:
        return None

    b = np.array(values[:size])[np.ix_(order, order)]
    if not np.array_equal(b, b.T):
        findings.assumptions.append(f"{raw.place}: B is not symmetric. (B + B')/2 gives the same loss, and was used.")
    return Losses((b + b.T) / 2, values[size][order] if len(values) > size else np.zeros(size), float(b00[0]))


def _order(row: Row, ids: Sequence[Id]) -> list[int] | None:
    """Each unit's column, if the row is a header: the units' ids, or a count from 0 or 1."""
    keys = [loose_key(as_id(cell)) for cell in row[1][-len(ids) :]]
    for names in (ids, range(len(ids)), range(1, len(ids) + 1)):
        wanted = [loose_key(name) for name in names]
        if len(keys) == len(wanted) and set(keys) == set(wanted):
            return [keys.index(key) for key in wanted]
    return None


def _numbers(place: str, row: Row, labelled: bool, style: NumberStyle, findings: Findings) -> Floats:
    number, cells = row
    skipped = int(labelled or header_key(cells[0]) in ("b", "b0", "b00"))
    values = np.zeros(len(cells) - skipped)
    for at, cell in enumerate(cells[skipped:]):
        try:
            values[at] = style.read(cell)
            if abs(values[at]) > LARGEST_NUMBER:
                raise ValueError(f"{shown(cell)} is too large.")
        except ValueError as error:
            findings.faults.append(Fault(str(error), place, number, str(at + skipped + 1)))
    return values


def loss_frame(losses: Losses, ids: Sequence[Id]) -> pd.DataFrame:
    last_row = [losses.b00] + [math.nan] * (len(ids) - 1)
    frame = pd.DataFrame([*losses.b, losses.b0, last_row], columns=[str(key) for key in ids])
    frame.insert(0, "B", [*map(str, ids), "B0", "B00"], allow_duplicates=True)
    return frame
