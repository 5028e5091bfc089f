"""One slip in a case with customers, or in its plan: the old text, the new, and words of the error."""

import shutil

import pytest

from examples import FOLDER, edit

IN_FORMAT_2 = {
    "plan.yaml": [
        ("[0, 25]", "[25, 0]", "key classes.residential.fixed_usd_per_month: is [25, 0], but a range"),
        ("energy: tou", "energy: tuo", "key classes.residential.energy: unknown tariff"),
        ("business:", "busines:", "key classes: must name every class of customers.csv, and lacks business"),
        ("low:", "lwo:", "tiers.lwo: no customer of the class is in this tier; did you mean low"),
        ("revenue_share", "revenue_shares", "unknown key; did you mean revenue_share"),
        ("0.45", "1.45", "key classes.business.revenue_share"),
        ("credit_usd_per_month: [0, 90]", "discount: [0, 1.5]", "must be less than 1"),
        ("gap_weight: 1", "gap_weight: .nan", "key gap_weight"),
    ],
    "customers.csv": [
        ("7590,home,-0.1", "7590,home,0.1", "row 2: elasticity is 0.1, but must be at most 0"),
        ("7590,home,-0.1", "7590,home,-1", "row 2: elasticity is -1"),
        ("7590,home", "7590,hut", "row 2: unknown shape hut"),
        ("home-1,town", "home-0,town", "row 3: customer home-0 is repeated"),
        ("home-1,town", "home-1,city", "row 3: unknown bus city"),
        ("1837,59600", "1837,", "row 7: customer home-5 is protected, but has no income"),
        ("solar_kw", "solar_kwp", "did you mean solar_kw"),
    ],
    "shapes.csv": [("summer,1,", "summer,99,", "is missing hour 1 of day summer")],
    "case.yaml": [("format: 2", "format: 2\nflexible_budget_share: 0.1", "belongs to format 1")],
}
IN_FORMAT_3 = {
    "hours.csv": [
        ("0.06301369863,1,0", "0.06301369863,13,0", "row 2: month is 13"),
        ("01-weekday,1,0.06301369863,1,0", "01-weekday,1,0.06301369863,1,1", "row 3: weekend 1 differs"),
        ("01-weekday,0,", "01-weekday,24,", "row 2: hour is 24"),
        (",month,", ",mnth,", "month"),
    ],
    "customers.csv": [
        ("cap_multiple", "price_usd_per_mwh", "today.yaml gives today's rate already"),
        ("-0.15,0,1", "-0.15,0,0", "row 2: cap_multiple is 0"),
    ],
    "case.yaml": [
        ("format: 3", "format: 2", "must be 3 for a case with today.yaml"),
        ("format: 3", "format: 3\ndemand: lineal", "key demand"),
    ],
    "today.yaml": [
        ("0.25", "[0, 0.25]", "key tiers.enrolled.bill_discount: leaves a range"),
        ("enrolled", "enroled", "did you mean enrolled"),
        ("{tariff: business.json}", "{energy: today}", "key classes.business.energy"),
        ("{tariff: business.json}", "{energy: flat}", "key classes.business: leaves a range"),
        ("{tariff: business.json}", "{energy: flot, price_usd_per_mwh: 90}", "classes.business.energy"),
        ("business.json", "absent.json", "key classes.business.tariff"),
        ("business.json", "business.json, fixed_usd_per_month: 3", "cannot go with a tariff"),
        ("  business: {tariff: business.json}", "", "lacks business"),
    ],
    "business.json": [
        (
            '"fixedchargeunits"',
            '"flatdemandstructure": [[{"rate": 9}]], "fixedchargeunits"',
            "demand charges",
        ),
        ("[[0, 0,", "[[1, 0,", "names period 1"),
    ],
    "plan.yaml": [
        ("name: off-peak", "name: off-peak\n      days: weekdays", "no period fits hour 0 of day 01-weekend"),
        ("[6, 7, 8, 9]", "[6, 7, 8, 13]", "periods.0.months.3"),
        ("[16, 21]", "[16, 16]", "starts where it ends"),
        ("name: peak", "name: off-peak", "two periods have one name"),
        ("[80, 450]", "[500, 600]", "within the case's bounds"),
        ("[0, 0.6]", "[0, 60]", "must be less than 1"),
        ("{discount: 0.2}", "{least_usd_per_month: 10}", "no effect without income_share"),
        ("minimum_usd_per_month", "minimum_usd_per_mnth", "did you mean minimum_usd_per_month"),
        ("energy: periods", "energy: flat", "go together"),
    ],
}
SLIPS = [
    pytest.param(case, plan, file, *slip, id=f"{case}-{file}-{slip[-1]}")
    for case, plan, by_file in (
        ("town-12", "credits", IN_FORMAT_2),
        ("county-24", "weekday-peak", IN_FORMAT_3),
    )
    for file, slips in by_file.items()
    for slip in slips
]


@pytest.mark.slow_except("town-12-plan.yaml-*", "town-12-shapes*", "county-24-today*", "county-24-hours*")
@pytest.mark.parametrize(("case", "plan", "file", "old", "new", "words"), SLIPS)
def test_bad_input_exits_2_with_its_file_place_and_cause(run, tmp_path, case, plan, file, old, new, words):
    folder = shutil.copytree(FOLDER / case, tmp_path / case)
    shutil.copy(folder / "plans" / f"{plan}.yaml", folder / "plan.yaml")
    edit(folder / file, old, new, count=1)
    status, _, err = run("solve", folder, "--plan", folder / "plan.yaml", "--burden", 0.03)
    assert (status, words in err, str(folder / file) in err) == (2, True, True), err
