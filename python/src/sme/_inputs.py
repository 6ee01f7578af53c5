"""Turns values of Python into the command's arguments."""

import dataclasses
import math
import os
import re
from pathlib import Path
from typing import Any, Mapping, Optional, Union

from ._command import Error

# A built-in name, a file, or the text itself.
Source = Union[str, "os.PathLike[str]"]


class Problem:
    """A problem's text, with arrays for names that it uses.

    An array is a vector or a matrix: of NumPy, pandas or PyTorch, or nested lists. Its numbers are copied.
    """

    def __init__(self, text: str, /, **tables: Any) -> None:
        self.text = text
        self.tables = {name: numbers(name, array) for name, array in tables.items()}

    def __repr__(self) -> str:
        return f"Problem({self.text!r}" + "".join(f", {name}=<{len(rows)} rows>" for name, rows in self.tables.items()) + ")"

    def write(self, folder: Path) -> str:
        """Puts the tables in a folder, and returns the text after one more line, which reads them."""
        statements = []
        for k, (name, table) in enumerate(self.tables.items()):
            rows = table if isinstance(table[0], list) else [[value] for value in table]
            if rows is table and len(rows[0]) == 1:  # a file with one column would be read as a vector
                statements.append(f"{name} = {rows}")
                continue
            path = folder / f"table{k}.csv"
            lines = [[f"c{j}" for j in range(len(rows[0]))]] + [[repr(value) for value in row] for row in rows]
            path.write_text("".join(",".join(line) + "\n" for line in lines))
            statements.append(f'assume decimal("{path.as_posix()}", "."); {name} = csv("{path.as_posix()}")')
        return "; ".join(statements) + "\n" + self.text


def numbers(name: str, array: Any) -> list[Any]:
    """Returns an array as a list of floats, or a list of such rows."""
    if not name.isidentifier():
        raise Error(f"{name!r} cannot be the name of a table")
    array = array.to_numpy() if hasattr(array, "to_numpy") else array
    array = array.tolist() if hasattr(array, "tolist") else array
    try:
        is_matrix = hasattr(array[0], "__len__")
        rows = [list(row) for row in array] if is_matrix else [list(array)]
        finite = all(math.isfinite(value) for row in rows for value in row)
    except (TypeError, LookupError) as error:
        raise Error(f"the table {name} must be a vector or a matrix of real numbers, and not empty") from error
    if not finite:
        raise Error(f"the table {name} has an entry that is not finite")
    if not rows[0] or any(len(row) != len(rows[0]) for row in rows):
        raise Error(f"the rows of the table {name} must have one length, from 1")
    rows = [[float(value) for value in row] for row in rows]
    return rows if is_matrix else rows[0]


def in_own_lines(error: Error) -> Error:
    """Returns an error with the lines of a Problem's own text, where 0 is the line that reads its tables."""
    text = re.sub(r"(?m)^problem:(\d+):", lambda found: f"problem:{int(found[1]) - 1}:", str(error))
    return type(error)(text, [dataclasses.replace(c, line=c.line - 1) if c.file == "problem" and c.line else c for c in error.complaints])


def spell(value: Any) -> str:
    """Returns a flag's value: text, a number, or a list of numbers."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, (list, tuple, range)):
        return ",".join(map(spell, value))
    return str(os.fspath(value) if isinstance(value, os.PathLike) else value)


def point(at: Union[str, Mapping[str, Any], None]) -> Optional[str]:
    """Returns the value of --at."""
    if at is None or isinstance(at, str):
        return at
    values = {name: value.tolist() if hasattr(value, "tolist") else value for name, value in at.items()}
    return "; ".join(f"{name}={numbers(name, value) if hasattr(value, '__len__') else value}" for name, value in values.items())


def flags(options: Mapping[str, Any]) -> list[str]:
    """Returns a flag for each option that is given. A mapping gives one for each of its items."""
    arguments = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, Mapping):
            arguments += [f"{flag}={key}={spell(item)}" for key, item in value.items()]
        elif value is not None and value is not False:
            arguments.append(flag if value is True else f"{flag}={spell(value)}")
    return arguments
