"""Tables for people to read, as LaTeX with booktabs or as Markdown, and the printing of their numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from fairtariff.errors import InputError
from fairtariff.files.text import write_text

_MAX_ROOMY_COLUMNS = 7
_LATEX_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {character: f"{{{character}}}" for character in "[]*`"}  # after \\, [ and * would be its arguments
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "\N{EN DASH}": "--",
    }
)
ABSENT = "\N{EN DASH}"


@dataclass(frozen=True)
class Cell:
    """Text, which is escaped when written. `latex` is our own markup for it, and never a user's."""

    text: str
    latex: str | None = None
    span: int = 1


Row = Sequence[Cell | str]


@dataclass(frozen=True)
class Table:
    caption: str
    label: str
    alignment: str  # l, c or r for each column, or p for text that wraps
    header: Sequence[Row]  # Markdown joins these rows into one
    groups: Sequence[Sequence[Row]]  # LaTeX draws a rule between groups
    note: str = ""
    compact: bool = False
    wrap_share: float = 0.4  # of the line, for each p column

    def to_latex(self) -> str:
        """A `table` environment that needs only the booktabs package."""
        label = re.sub(r"[^A-Za-z0-9]+", "-", self.label)
        lines = [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{_latex_escaped(self.caption)}}}"]
        lines += [rf"\label{{tab:{label}}}", r"\smallskip"]
        if self.compact:
            lines.append(r"\footnotesize")
        if len(self.alignment) > _MAX_ROOMY_COLUMNS:
            lines.append(r"\setlength{\tabcolsep}{2.5pt}")
        columns = self.alignment.replace("p", rf"p{{{self.wrap_share}\linewidth}}")
        lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", *map(_latex_row, self.header)]
        for group in self.groups:
            lines += [r"\midrule", *map(_latex_row, group)]
        lines += [r"\bottomrule", r"\end{tabular}"]
        if self.note:
            lines.append(
                rf"\par\smallskip\parbox{{0.9\linewidth}}{{\footnotesize {_latex_escaped(self.note)}}}"
            )
        return "\n".join([*lines, r"\end{table}", ""])

    def to_markdown(self) -> str:
        """A pipe table, padded so that it also reads well as plain text."""
        stacks = zip(*(_markdown_row(row, repeat_spans=True) for row in self.header), strict=True)
        headings = [" ".join(filter(None, stack)) for stack in stacks]
        body = [_markdown_row(row) for group in self.groups for row in group]
        widths = [max(3, *map(len, column)) for column in zip(headings, *body, strict=True)]
        columns = list(zip(self.alignment.replace("p", "l"), widths, strict=True))
        rule = [
            (":" if side != "r" else "-") + "-" * (width - 2) + (":" if side != "l" else "-")
            for side, width in columns
        ]

        def padded_row(texts: list[str]) -> str:
            padded = (
                text.rjust(width) if side == "r" else text.ljust(width)
                for text, (side, width) in zip(texts, columns, strict=True)
            )
            return f"| {' | '.join(padded)} |"

        grid = "\n".join(map(padded_row, [headings, rule, *body]))
        return (
            "\n\n".join(filter(None, [_markdown_escaped(self.caption), grid, _markdown_escaped(self.note)]))
            + "\n"
        )

    def write(self, path: Path | str) -> None:
        """Write LaTeX to a .tex file, or Markdown to a .md file."""
        write_tables([self], path)


def write_tables(tables: Sequence[Table], path: Path | str) -> None:
    """Write tables one after another, in the format that the file's name ends in."""
    render = {".tex": Table.to_latex, ".md": Table.to_markdown}.get(Path(path).suffix)
    if render is None:
        raise InputError.at(path, None, "a table's file name must end in .tex or .md")
    write_text(path, "\n".join(map(render, tables)))


def write_macros(texts: Mapping[str, Cell | str], path: Path | str) -> None:
    """Define a LaTeX command for each text, so that prose can quote a result without typing it."""
    lines = (rf"\newcommand{{\{name}}}{{{_latex_row([text], end='')}}}" for name, text in texts.items())
    write_text(path, "\n".join([*lines, ""]))


def _cells(row: Row) -> list[Cell]:
    return [Cell(cell) if isinstance(cell, str) else cell for cell in row]


def _one_line(text: str) -> str:
    return re.sub(r"[\s\x00-\x1f\x7f]+", " ", text)


def _latex_escaped(text: str) -> str:
    return re.sub("-(?=-)", "-\0", _one_line(text)).translate(_LATEX_ESCAPES).replace("\0", "{}")


def _latex_row(row: Row, end: str = r" \\") -> str:
    texts = ((cell.span, cell.latex or _latex_escaped(cell.text)) for cell in _cells(row))
    spanned = (text if span == 1 else rf"\multicolumn{{{span}}}{{c}}{{{text}}}" for span, text in texts)
    return " & ".join(spanned) + end


def _markdown_escaped(text: str) -> str:
    # A lone dollar sign is safe in a cell, and so is a bracket that starts no link.
    special = r"[\\`*_<>|&~]|(?<=\])\(" + (r"|\$" if text.count("$") > 1 else "")
    return re.sub(special, r"\\\g<0>", _one_line(text))


def _markdown_row(row: Row, *, repeat_spans: bool = False) -> list[str]:
    return [
        _markdown_escaped(cell.text) if index == 0 or repeat_spans else ""
        for cell in _cells(row)
        for index in range(cell.span)
    ]


def percent(share: float) -> str:
    return f"{share * 100:.6g}%"


def weighting(weights: tuple[float, ...]) -> str:
    """The objective's weights as text, such as `1, 2, 2`."""
    return ", ".join(f"{weight:g}" for weight in weights)


def price(usd_per_mwh: float | None) -> str:
    """A price as text with two decimals, or a dash for None."""
    return ABSENT if usd_per_mwh is None else f"{usd_per_mwh:.2f}"


def dollars(usd: float | None) -> str:
    """Whole dollars as text with commas and no sign of currency, or a dash for None."""
    return ABSENT if usd is None else f"{usd:z,.0f}"


def scientific(value: float | None, digits: int) -> Cell:
    """A cell in scientific notation with `digits` significant digits, or a dash for None."""
    if value is None:
        return Cell(ABSENT)
    mantissa, exponent = f"{value:z.{digits - 1}e}".split("e")
    return Cell(f"{mantissa}e{int(exponent)}", rf"${mantissa}\times10^{{{int(exponent)}}}$")


def merge_burdens(rows: Mapping[float, Row]) -> list[Row]:
    """Table rows in order of their key, the burden cap. Equal neighbours merge, headed by its range."""
    merged: list[Row] = []
    for cells, run in groupby(sorted(rows), key=rows.__getitem__):
        first, *others = map(percent, run)
        merged.append([f"{first}\N{EN DASH}{others[-1]}" if others else first, *cells])
    return merged
