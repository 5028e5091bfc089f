"""What all figures share. Series differ by marker and dash as well as colour, so they survive grey print."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from fairtariff.files.text import replacing

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")  # Okabe and Ito's
_MARKERS = "os^Dv<>"
_DASHES = ("-", "--", "-.", ":")
_TEXT_WIDTH_INCHES = 6.5
_STYLE: Any = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # names and dollar signs stay text
}


def series(number: int) -> dict[str, Any]:
    """The colour, marker and dash of a chart's series of this number."""
    return {
        "color": COLOURS[number % len(COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number % len(_DASHES)],
    }


@contextmanager
def drawing(paths: Iterable[Path | str], height_inches: float) -> Iterator[Figure]:
    """Yield a new figure, and after the block save it to each path in the format of its suffix."""
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(_TEXT_WIDTH_INCHES, height_inches), layout="constrained")
        yield figure
        for path in map(Path, paths):
            with replacing(path) as scratch:
                figure.savefig(
                    scratch, dpi=200, metadata={"CreationDate": None} if path.suffix == ".pdf" else None
                )


def legend_below(figure: Figure, title: str | None = None, columns: int = 4) -> None:
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, title=title)
