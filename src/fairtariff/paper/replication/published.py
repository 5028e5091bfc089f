"""The cells of the paper's Tables I to IV, as data/raw/published.csv holds them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from fairtariff.design.problem import Weights
from fairtariff.errors import InputError
from fairtariff.files.settings import validate
from fairtariff.files.tables import read_table
from fairtariff.typeset import percent

EQUAL_WEIGHTS = (1.0, 1.0, 1.0)
PRICES = ("tariff", "peak", "off-peak")
DEMOGRAPHICS = {"income": "income_usd_per_year", "population": "population", "load": "nominal_mw"}
_COLUMNS = ("table", "tariff", "burden", "weights", "bus", "quantity", "value")


class PublishedCell(BaseModel):
    """A figure or a status. Table I's belong to a bus, and the others to an instance."""

    model_config = ConfigDict(frozen=True)

    table: Literal["I", "II", "III", "IV"]
    tariff: Literal["", "flat", "tou"] = ""
    burden: float = Field(default=0, ge=0, le=1)
    weights: Weights = EQUAL_WEIGHTS
    bus: str = ""
    quantity: Literal[
        "income", "population", "load", "status", "tariff", "peak", "off-peak", "objective", "profit"
    ]
    value: str  # as printed, since the digits say how much it leaves open

    @model_validator(mode="after")
    def _refuse_incomplete(self) -> Self:
        if not (self.bus if self.quantity in DEMOGRAPHICS else self.tariff and self.burden):
            raise ValueError("a cell of Table I needs a bus, and any other a tariff and a burden")
        if self.quantity == "status" and self.value not in ("solved", "infeasible"):
            raise ValueError("a status is solved or infeasible")
        if self.quantity != "status" and not 0 < self.number < float("inf"):
            raise ValueError("a figure must be above 0")
        return self

    @property
    def row(self) -> str:
        """The name of the cell's row, such as `III tou 8%`."""
        if self.bus:
            return f"{self.table} bus {self.bus}"
        weights = "" if self.weights == EQUAL_WEIGHTS else f" [{','.join(f'{w:g}' for w in self.weights)}]"
        return f"{self.table} {self.tariff} {percent(self.burden)}{weights}"

    @property
    def name(self) -> str:
        """The cell's name, such as `III tou 8% peak`."""
        return f"{self.row} {self.quantity}"

    @property
    def instance(self) -> tuple[str, float, Weights]:
        """The tariff structure, the burden cap and the weights that the cell belongs to."""
        return self.tariff, self.burden, self.weights

    @property
    def number(self) -> float:
        return float(self.value)

    @property
    def rounding(self) -> tuple[float, float]:
        """The least and the greatest figure that print as this one."""
        half_unit = 0.5 * 10.0 ** int(Decimal(self.value).as_tuple().exponent)
        return self.number - half_unit, self.number + half_unit


Published = Mapping[str, PublishedCell]  # by name


@dataclass(frozen=True)
class PublishedRow:
    """The cells of one instance, by quantity."""

    cells: Mapping[str, PublishedCell]

    @property
    def first(self) -> PublishedCell:
        """The row's first cell, which gives the tariff, cap and weights that all its cells share."""
        return next(iter(self.cells.values()))

    @property
    def prices(self) -> tuple[float, float] | None:
        """The row's peak and off-peak prices in $/MWh, or None if it prints none."""
        peak, off_peak = (self.cells.get("tariff") or self.cells.get(period) for period in PRICES[1:])
        return (peak.number, off_peak.number) if peak and off_peak else None


def rows_of(cells: Iterable[PublishedCell]) -> list[PublishedRow]:
    """The cells of Tables II to IV, grouped into a row for each instance."""
    rows: dict[str, dict[str, PublishedCell]] = {}
    for cell in cells:
        if not cell.bus:
            rows.setdefault(cell.row, {})[cell.quantity] = cell
    return [PublishedRow(row) for row in rows.values()]


def read_published(path: Path | str) -> dict[str, PublishedCell]:
    table, cells = read_table(path, _COLUMNS), {}
    columns = {column: table.text(column) for column in _COLUMNS}
    for row in table.cells.index:
        texts = {column: values[row] for column, values in columns.items() if values[row]}
        weights = {"weights": texts["weights"].split()} if "weights" in texts else {}
        cell = validate(PublishedCell, texts | weights, f"{path}, row {row}")
        if cell.name in cells:
            raise InputError.at(path, f"row {row}", f"repeats {cell.name}")
        cells[cell.name] = cell
    return cells
