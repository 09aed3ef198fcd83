"""A grid as a MATPOWER .m or .mat file."""

import io
import re
import textwrap
import unicodedata

import numpy as np

from gridbee.files.matpower.columns import COST, EXTRAS, MATRICES
from gridbee.files.matpower.contents import contents_of
from gridbee.model.flow_state import FlowState
from gridbee.model.grid import BASE_MVA, Grid

_HEADINGS = MATRICES | EXTRAS | {"gencost": COST}
_LONGEST_NAME = 63
_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|end|end(for|function|if|switch|while)|for|function|global|if|"
    "otherwise|parfor|persistent|return|spmd|switch|try|until|while"
)


def function_name(stem: str) -> str:
    """The nearest name that MATLAB and Octave accept. They load a .m file only if it has such a name."""
    unaccented = "".join(letter for letter in unicodedata.normalize("NFKD", stem) if not unicodedata.combining(letter))
    name = re.sub(r"\W", "_", unaccented, flags=re.ASCII)
    return (name if name[:1].isalpha() and not _KEYWORDS.fullmatch(name) else f"case_{name}")[:_LONGEST_NAME]


def naming_advice(stem: str) -> str | None:
    """What to tell the user if MATPOWER cannot load a .m file of this name."""
    if function_name(stem) == stem:
        return None
    return (
        f"Rename the file to {function_name(stem)}.m before loading it in MATPOWER, "
        "which needs a file name that is also a legal function name."
    )


def m_file(grid: Grid, state: FlowState | None = None, stem: str | None = None) -> bytes:
    """`state` is the grid's power flow, and `stem` the file's name without its suffix."""
    contents = contents_of(grid, state)
    lines = [f"function mpc = {function_name(stem or grid.name)}", "% Written by Gridbee."]
    for note in filter(None, (stem and naming_advice(stem), *contents.notes)):
        lines += textwrap.wrap(note, 110, initial_indent="% - ", subsequent_indent="%   ")
    lines += ["mpc.version = '2';", f"mpc.baseMVA = {BASE_MVA:g};"]
    for field, matrix in contents.matrices.items():
        rows = ["\t" + "\t".join(map(_number, row)) + ";" for row in matrix.tolist()]
        if labels := contents.row_labels.get(field):
            rows = [f"{row}\t% {_printable(label)}" for row, label in zip(rows, labels, strict=True)]
        lines += ["", "%\t" + "\t".join(_HEADINGS[field]), f"mpc.{field} = [", *rows, "];"]
    if contents.bus_names:
        names = ["\t'" + _printable(name).replace("'", "''") + "';" for name in contents.bus_names]
        lines += ["", "mpc.bus_name = {", *names, "};"]
    return "\n".join([*lines, ""]).encode(errors="replace")


def mat_file(grid: Grid, state: FlowState | None = None) -> bytes:
    from scipy.io import savemat

    contents = contents_of(grid, state)
    texts = {"bus_name": contents.bus_names, "gridbee_notes": contents.notes}
    cells = {field: np.array(lines, dtype=object)[:, None] for field, lines in texts.items() if lines}
    content = io.BytesIO()
    savemat(content, {"mpc": {"version": "2", "baseMVA": BASE_MVA, **contents.matrices, **cells}}, do_compression=True)
    return content.getvalue()


def _number(value: float) -> str:
    return repr(value).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))
