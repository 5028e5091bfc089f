"""Near-optimal prices, Pareto frontiers and lowest burdens, and the figures drawn from them."""

BURDENS, WEIGHTS = sorted(settings.sweep.burdens), settings.sweep.weights[0]
MIDDLE_BURDEN = BURDENS[len(BURDENS) // 2]
# Shares of the objective. The widest is about what the paper's four digits can tell apart.
NEAR_OPTIMAL = {
    "tou": {"burdens": BURDENS, "tolerances": [5e-4, 5e-5]},
    "locational-tou": {"burdens": BURDENS, "tolerances": [1e-5]},
    "locational-hourly": {"burdens": [MIDDLE_BURDEN], "tolerances": [1e-6]},
}
PRICE_RANGES = "results/{study}/near_optimal/{tariff}.csv"


rule near_optimal_prices:
    input:
        case=CASE_FILES,
    output:
        table=PRICE_RANGES,
    log:
        "logs/near_optimal_prices/{study}/{tariff}.log",
    params:
        grid=lambda wildcards: NEAR_OPTIMAL[wildcards.tariff] | {"weights": WEIGHTS},
    message:
        "Find the range of near-optimal {wildcards.tariff} prices in the {wildcards.study} study."
    script:
        "../scripts/near_optimal_prices.py"


rule pareto:
    input:
        case=CASE_FILES,
    output:
        table="results/{study}/pareto.csv",
        figure=figure("{study}/pareto"),
    log:
        "logs/pareto/{study}.log",
    params:
        tariffs=settings.sweep.tariffs,
        burdens=sorted({BURDENS[0], MIDDLE_BURDEN, BURDENS[-1]}),
    message:
        "Trace the Pareto frontiers of the {wildcards.study} study."
    script:
        "../scripts/pareto.py"


rule lowest_burden:
    input:
        case=CASE_FILES,
    output:
        table="results/{study}/lowest_burden.csv",
        latex="paper/tables/{study}/lowest_burden.tex",
    log:
        "logs/lowest_burden/{study}.log",
    params:
        tariffs=settings.sweep.tariffs,
    message:
        "Find each structure's lowest feasible burden in the {wildcards.study} study."
    script:
        "../scripts/lowest_burden.py"


rule network_figure:
    input:
        raw=expand(RAW_TABLE, table=["interfaces", "manhattan_buses", "manhattan_lines", "manhattan_generators"]),
    output:
        figure=figure("networks"),
    log:
        "logs/network_figure.log",
    params:
        root_bus=next(iter(settings.studies.values())).root_bus,
    message:
        "Draw both networks."
    script:
        "../scripts/network_figure.py"


rule tariff_figures:
    input:
        ranges=expand(PRICE_RANGES, tariff=NEAR_OPTIMAL, allow_missing=True),
        hourly=results_of("locational-hourly"),
    output:
        tou=figure("{study}/near_optimal"),
        locational_tou=figure("{study}/locational_tou"),
        locational_hourly=figure("{study}/locational_hourly"),
    log:
        "logs/tariff_figures/{study}.log",
    params:
        weights=WEIGHTS,
    message:
        "Draw the tariffs of the {wildcards.study} study."
    script:
        "../scripts/tariff_figures.py"


rule figures:
    input:
        networks=rules.network_figure.output,
        by_study=expand(
            [*rules.tariff_figures.output, *rules.pareto.output, *rules.lowest_burden.output],
            study=[study for study in settings.studies if study not in settings.own_calibrations],
        ),
