"""Plans worked out a second time, customer by customer, sharing no code with the package."""

import numpy as np
import pandas as pd
from oracle import Oracle, daily

from fairtariff import make_case
from fairtariff.bench.feeders import random_feeder


def customers_on_a_feeder(seed, n_buses=6, rows_a_bus=2):
    """A congested feeder whose load is that of homes and shops. All figures are invented."""
    feeder, random = random_feeder(seed, n_buses, hours_a_day=4, buses_a_unit=3), np.random.default_rng(seed)
    load = feeder.loads.pivot(index="hour", columns="bus", values="p_mw")
    rows = []
    for bus in load:
        for k in range(rows_a_bus):
            is_home, kwh = k % 2 == 0, random.uniform(4000, 12000)
            income = random.uniform(12e3, 90e3) if is_home else np.nan
            rows.append(
                {
                    **{"customer": f"{bus}-{k}", "bus": bus, "class": "home" if is_home else "shop"},
                    **{"tier": "low" if income < 35e3 else "", "income_usd_per_year": income, "shape": bus},
                    **{"kwh_per_year": kwh, "count": 1.1 * load[bus].sum() * 365_000 / rows_a_bus / kwh},
                    **{
                        "elasticity": -random.uniform(0.05, 0.25),
                        "price_usd_per_mwh": 85,
                        "kvar_per_kw": 0.22,
                    },
                    **{"solar_kw": 2.0 * (is_home and random.random() < 0.2), "protected": income > 80e3},
                }
            )
    settings = feeder.settings.model_dump(exclude={"flexible_budget_share", "utility_usd_per_mwh"})
    settings |= {"format": 2, "revenue_rule": "exact", "peak_ratio": 1, "tariff_mean_max_usd_per_mwh": 250}
    shapes = feeder.hours[["day", "hour"]].join(load).assign(solar=[0, 0.3, 0.2, 0])
    tables = (
        feeder.buses,
        feeder.lines,
        feeder.generators,
        feeder.hours.assign(delivery_usd_per_mwh=[0, 0, 9, 0]),
    )
    return make_case(settings, *tables, customers=pd.DataFrame(rows), shapes=shapes)


class PlanOracle:
    def __init__(self, case, plan):
        self.case, self.plan, hours = case, plan, case.hours
        self.weight, self.lmp = hours["weight"].to_numpy(), hours["lmp_usd_per_mwh"].to_numpy()
        self.rows = case.customers.to_dict("records")
        rules = case.settings
        self.requirement = (1 + rules.rate_of_return) * daily(
            rules.capital_usd, rules.recovery_years, rules.discount_rate
        )

    def metered(self, row, class_prices):
        """A customer's bill before fixed charges, its net load, its utility and today's use."""
        terms, shape = self.plan.classes[row["class"]], self.case.shapes[row["shape"]].to_numpy()
        q = row["kwh_per_year"] / 365_000 * shape / (self.weight @ shape)
        a, e, p0 = (
            row["solar_kw"] / 1000 * self.case.shapes["solar"].to_numpy(),
            row["elasticity"],
            row["price_usd_per_mwh"],
        )
        exports = np.maximum(a - q, 0)
        p = class_prices * (1 - (terms.tiers[row["tier"]].discount if row["tier"] in terms.tiers else 0))
        u = q - a + (exports if terms.exports == "wholesale" else 0)
        month, left, saved, last, start = *[self.weight @ u * 365_000 / 12] * 2, 0, 0, 0
        for block in terms.blocks:
            taken = min(left, block.up_to_kwh_per_month - start)
            saved, left, start = saved + block.discount * taken, left - taken, block.up_to_kwh_per_month
            if left <= 0:
                last = block.discount
                break
        price = (1 - last) * p
        net = (1 + e) * q - e * p0 * q / price - a
        paid_for_exports = self.lmp if terms.exports == "wholesale" else price
        bill = self.weight @ (price * (net + exports) - paid_for_exports * exports)
        bill += (last - saved / month) * self.weight @ (p * u)
        return bill, net, self.weight @ (-e * p0 * q * np.log(p0 / price)), q

    def at(self, prices, weights=(1, 1, 1)):
        """Bills before fixed charges, cost, and the objective less the gap. None if the grid cannot serve."""
        case, loads, bills, utility = self.case, [], [], 0
        for row in self.rows:
            bill, net, gain, q = self.metered(row, prices[row["class"]])
            bills.append(bill)
            utility += row["count"] * gain
            load = {
                "bus": row["bus"],
                "p_mw": row["count"] * net,
                "q_mvar": row["count"] * row["kvar_per_kw"] * q,
            }
            loads.append(case.hours[["day", "hour"]].assign(**load))
        settings = case.settings.model_copy(update={"flexible_budget_share": 0, "utility_usd_per_mwh": 0})
        grid = type("Loaded", (), vars(case) | {"settings": settings})
        grid.loads = pd.concat(loads).groupby(["day", "hour", "bus"], as_index=False).sum()
        grid.buses = case.buses.assign(
            population=1, household_size=1, income_usd_per_year=1, peak_preference=0.5, residential_share=1
        )
        grid.hours = case.hours.assign(lmp_usd_per_mwh=self.lmp + case.hours["delivery_usd_per_mwh"])
        if (found := Oracle(grid).evaluate(np.ones((len(case.hours), len(case.buses))), weights)) is None:
            return None
        return np.array(bills), -found["welfare"], found["objective"] - weights[0] * utility
