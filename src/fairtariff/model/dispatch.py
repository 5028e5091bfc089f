"""What the utility does in each hour, in the case's units. Arrays have a row for each hour."""

from dataclasses import dataclass, fields

from fairtariff.arrays import Floats
from fairtariff.bilevel.followers import Followers
from fairtariff.cases.case import Case


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Each field is a variable of the hour's model, with a column for each unit, line or bus."""

    generation_mw: Floats
    generation_mvar: Floats
    import_mw: Floats
    import_mvar: Floats
    flow_mw: Floats
    flow_mvar: Floats
    voltage_squared_pu: Floats

    @classmethod
    def of(cls, hours: Followers, x: Floats) -> "Dispatch":
        values = x * hours.one.sizes
        return cls(*(values[:, hours.one.columns[field.name]] for field in fields(cls)))


@dataclass(frozen=True, eq=False)
class ShadowPrices:
    """What one more on the right side of each of the hour's equations would cost the utility."""

    active_balance: Floats
    reactive_balance: Floats
    voltage_drop: Floats

    @classmethod
    def of(cls, hours: Followers, duals: Floats) -> "ShadowPrices":
        values = hours.shadow_prices(duals) * hours.one.cost_size / hours.one.row_sizes
        return cls(*(values[:, hours.one.rows[field.name]] for field in fields(cls)))


def column_names(case: Case) -> dict[str, list[str]]:
    """What each column of each of a dispatch's fields stands for."""
    lines = (case.lines["from_bus"] + "->" + case.lines["to_bus"]).tolist()
    units, root = case.generators["generator"].tolist(), [case.settings.root_bus]
    return {
        **{"generation_mw": units, "generation_mvar": units, "import_mw": root, "import_mvar": root},
        **{"flow_mw": lines, "flow_mvar": lines, "voltage_squared_pu": case.buses["bus"].tolist()},
    }
