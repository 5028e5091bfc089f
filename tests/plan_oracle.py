"""Plans worked out a second time, customer by customer, sharing no code with the package."""

import numpy as np
import pandas as pd
from oracle import Oracle, daily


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
        a = row["solar_kw"] / 1000 * self.case.shapes["solar"].to_numpy()
        e = row["elasticity"]
        p0 = row["price_usd_per_mwh"]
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
