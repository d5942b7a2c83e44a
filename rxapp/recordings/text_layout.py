"""How the numbers in a text file are laid out, worked out from its first lines."""

import csv
import dataclasses
import logging
import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from rxapp.errors import RecordingError
from rxapp.recordings.recording import real_valued
from rxapp.text import plain

log = logging.getLogger(__name__)

MAX_HEADER_LINES = 1000
_MAX_COLUMNS = 32
_SAMPLE_LINES = 200
_UNSIGNED = r"(?:[\d.,]*\d\.?(?:e[+-]?\d+)?|nan|inf)"
_COMMENT = re.compile(r"(?:#(?!n/a|num!|value!|div/0!)|%|//).*")
_UNIT = re.compile(r"(?<=[\d.nf]) ?\*? ?(?:im|i|j)(?![a-z_])")
_BEFORE_IMAGINARY = re.compile(rf"(?<=[\d.nf]) *([+-]) *([+-]?)(?={_UNSIGNED}j)")
_COMPLEX = re.compile(r"\d\.? ?\*? ?(?:im|i|j)(?![\w-])")
_BRACKETS = str.maketrans("()[]{}'\x1a", "        ")
_MISSING = ("", "na", "n/a", "#n/a", "null", "none", "#num!", "#value!", "#div/0!", "nan nan", "-nan ind")
_NAMES = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("inphase", "quadrature"), ("i", "q"))
_POLAR = re.compile(r"\b(?<!in-)(?<!in )(?:phase|angle|arg)\b")


class NoSamplesError(RecordingError):
    """The text is something else, such as a licence."""


def cleaned(text: str, is_complex: bool) -> str:
    """In lower case, without comments or brackets, and with each complex number as one word such as 1-2j."""
    text = plain(text).lower().translate(_BRACKETS)
    if "#" in text or "%" in text or "//" in text:
        text = _COMMENT.sub("", text)
    if is_complex:
        text = _BEFORE_IMAGINARY.sub(lambda signs: "+-"[signs[0].count("-") % 2], _UNIT.sub("j", text))
    return text


@dataclass(frozen=True)
class Layout:
    is_complex: bool
    decimal_comma: bool
    delimiter: str = ""
    """Between the cells of a table; empty for blanks."""
    columns: tuple[int, ...] = ()
    """Those of I and Q, or the complex one. Empty for a list, where any separator will do."""
    width: int = 0
    first_line: int = 1

    @property
    def dtype(self) -> type:
        return np.complex128 if self.is_complex else np.float64

    def last_break(self, text: str) -> int:
        """The last place at which a list can be cut between two numbers, or 0."""
        marks = "ijIJ" if self.is_complex else " \t;|" + "," * (not self.decimal_comma)
        return 0 if self.columns else max(text.rfind(mark, 0, -1) for mark in marks) + 1

    def cells(self, line: str) -> list[str]:
        if '"' in line and self.delimiter and len(line) < csv.field_size_limit():
            return next(csv.reader([line.replace("\0", "")], delimiter=self.delimiter, skipinitialspace=True))
        return line.split(self.delimiter) if self.delimiter else line.replace('"', " ").split()

    def rows(self, lines: list[str]) -> list[list[str]]:
        """Each line's numbers, as text. A row of a table that has lost its shape stays in one piece."""
        if not self.columns:
            text = "\n".join(lines)
            text = text.replace(",", ".") if self.decimal_comma else text
            text = re.sub(r"[,;] *[,;](?= *[-+\d.])", " nan ", text).translate(str.maketrans(',;|"', "    "))
            return [line.split() for line in text.split("\n")]
        rows: list[list[str]] = []
        for line in lines:
            cells = self.cells(line)
            if not line.strip(' \t,;|"'):
                rows.append([])
            elif len(cells) == self.width or (
                len(cells) > max(self.columns) and not "".join(cells[self.width :]).strip()
            ):
                rows.append([cells[n].replace(",", ".") if self.decimal_comma else cells[n] for n in self.columns])
            else:
                rows.append([f"{line.strip()} \N{HORIZONTAL ELLIPSIS}"])
        return rows

    def number(self, cell: str) -> complex | None:
        """NaN for a value that is marked as missing, and None for what is no number."""
        cell = " ".join(cell.split())
        if cell in _MISSING:
            return math.nan
        cell = re.sub(r"(?<=\d)d(?=[+-]?\d)", "e", cell.replace(",", ".") if self.decimal_comma else cell)
        try:
            return complex(cell) if self.is_complex else float(cell)
        except ValueError:
            return None


def _has_decimal_commas(text: str, name: str) -> bool:
    """Between I and Q, a comma would now and then be followed by a minus sign, and never by a padding zero."""
    text = re.sub(r'",|,"|, |,$', " ", text, flags=re.MULTILINE)
    if not re.search(r"\d,\d", text) or re.search(r"\d\.\d|,[-+]|,\d+(?:e[+-]?\d+)?,", text):
        return False
    plain_hundreds = re.search(r"(?<![\d,])\d{3}(?![\d,])", re.sub(r"(?m)^\s*\d+[;\t|]", "", text))
    if plain_hundreds and not re.search(r"(?<!\d)0,|,(?!\d{3}(?!\d))", text):
        example = re.findall(r"-?\d+,\d+", text)[0]
        raise RecordingError(f"{name} has numbers such as {example}; save it without thousands separators")
    return re.search(r"-\d+,\d|,0\d|\d[;\t]\s*\d", text) is not None


def _named_columns(header: list[str], width: int, name: str) -> tuple[int, ...]:
    if _POLAR.search(" ".join(header)):
        raise RecordingError(f"{name} has a column of phases; save I and Q, the real and imaginary parts")
    words = [re.findall(r"[a-z]+", re.sub(r"in[-_ ]phase", "inphase", cell)) for cell in header]
    for pair in _NAMES:
        i, q = ([n for n, cell in enumerate(words) if word in cell] for word in pair)
        if len(q) > 1:
            raise RecordingError(f"{name} has several columns of Q; keep those of one channel")
        if i and q and i[-1] != q[0] and len(header) <= width:
            return i[-1] + width - len(header), q[0] + width - len(header)  # R leaves out the index's heading
    return ()


def _sample_columns(layout: Layout, rows: list[list[str]]) -> list[int]:
    """Those that hold numbers, and do not just count up as an index or a time does."""
    columns = []
    for n, cells in enumerate(zip(*rows, strict=True)):
        numbers = [number for cell in cells if cell.strip() and (number := layout.number(cell)) is not None]
        steps = np.diff(np.real(numbers))
        rises = len(steps) > 3 and (steps >= 0).all() and (steps.all() or (n == 0 and len(rows[0]) == 3))
        if 2 * len(numbers) > len(cells) and not rises:
            columns.append(n)
    return columns


def _table_columns(layout: Layout, header: list[str], rows: list[list[str]], name: str) -> tuple[int, ...]:
    """Empty where the rows are just a list, wrapped."""
    if not layout.is_complex and layout.width > 1 and (named := _named_columns(header, layout.width, name)):
        return named
    columns = _sample_columns(layout, rows)
    filled = sum(any(cell.strip() for cell in cells) for cells in zip(*rows, strict=True))
    if len(columns) == (1 if layout.is_complex else 2):
        return tuple(columns)
    if len(columns) == 1 and filled > 1:
        raise real_valued(name, "it has an index and one column of numbers")
    if len(columns) == filled and (filled != 3 or layout.is_complex) and (filled == 1 or len(header) != layout.width):
        if filled > 1:
            log.info("%s has %d numbers to a line; reading them in order, as one list", name, filled)
        return ()
    if not columns:
        raise NoSamplesError(f"{name} holds no samples as text; write I and Q in two columns, or use --format")
    raise RecordingError(f"{name} has {len(columns)} columns of numbers; keep only I and Q, or head them with I and Q")


def _is_data(layout: Layout, line: str) -> bool:
    (row,) = layout.rows([line])
    return any(cell.strip() for cell in row) and all(layout.number(cell) is not None for cell in row)


def layout_of(head: str, name: str, whole: bool) -> Layout:
    """`head` is the start of the file, or the `whole` of it."""
    if not whole:
        head = head[: head.rfind("\n") if "\n" in head[-4096:] else max(map(head.rfind, " \t,;")) + 1]
    raw = plain(head).lower().split("\n")
    numeric = [line for line in cleaned(head, False).split("\n") if re.search(r"\d", line)]
    # The second half is past any header, and the longest lines are past any silence.
    later = numeric[len(numeric) // 2 :]
    telling = "\n".join(line[:4096] for line in sorted(later, key=len)[-_SAMPLE_LINES:])
    is_complex = 2 * len(_COMPLEX.findall(telling)) > telling.count("\n") + 1
    layout = Layout(is_complex, _has_decimal_commas(telling, name))

    lines = cleaned(head, is_complex).split("\n")
    sample = [line for line in lines if re.search(r"\d", line)][len(numeric) // 2 :][:_SAMPLE_LINES]
    marks = ";\t|" + "," * (not layout.decimal_comma or '",' in telling)
    delimiter = next((m for m in marks if 2 * sum(m in line.strip(f" \t{m}") for line in sample) > len(sample)), "")
    table = dataclasses.replace(layout, delimiter=delimiter)
    rows = [table.cells(line) for line in sample] if len(sample) > 1 else []
    width, alike = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
    rows = [row for row in rows if len(row) == width]
    several_to_a_cell = rows and any(re.fullmatch(r"\s*[-+\d.e]+(?:[ ,\t]+[-+\d.e]+)+\s*", cell) for cell in rows[0])
    if 0 < width <= _MAX_COLUMNS and 2 * alike > len(sample) and (layout.decimal_comma or not several_to_a_cell):
        table = dataclasses.replace(table, width=width)
        numbers = dataclasses.replace(table, columns=tuple(_sample_columns(table, rows)))
        first = next((n for n, line in enumerate(lines[:MAX_HEADER_LINES]) if _is_data(numbers, line)), 0)
        above = [line.translate(_BRACKETS).lstrip("#%/ ") for line in raw[:first] if line.strip(' \t,;"')]
        headers = [table.cells(line) for line in above[::-1]]
        header = next((h for h in headers if width == 1 or _named_columns(h, width, name)), headers[0] if above else [])
        if columns := _table_columns(table, header if len(header) > 1 else [], rows, name):
            layout = dataclasses.replace(table, columns=columns)

    for n, line in enumerate(lines[:MAX_HEADER_LINES]):
        numbered_by_pandas = line in (",0", ",0,1") or (line == "0,1" and "." in telling and n == 0)
        if not numbered_by_pandas and _is_data(layout, line[: layout.last_break(line[:4096])] if line[4096:] else line):
            return dataclasses.replace(layout, first_line=n + 1)
    raise NoSamplesError(
        f"{name} holds no samples as text in its first {MAX_HEADER_LINES:,} lines; "
        "write I and Q in two columns, or use --format"
    )
