"""The comparison with the paper: the scorecard, and the sensitivity, which is outside the default job."""

from fairtariff.paper.replication.findings import SECOND_READING

SUMMARY = "results/summary.txt"
# All that a job needs to build and solve cases of its own.
STUDY_INPUTS = {"raw": expand(RAW_TABLE, table=[*CASE_TABLES, *MARKET_TABLES]), "published": PUBLISHED}
STUDY_CONFIG = settings.model_dump(mode="json", exclude={"publisher_files"})


rule scorecard:
    input:
        **solved("scored", "replication"),
        **solved("printed", "printed"),
        published=PUBLISHED,
        calibration=rules.calibrate.output.table,
        lowest_burden="results/replication/lowest_burden.csv",
    output:
        csv="results/scorecard.csv",
        markdown="results/scorecard.md",
        summary=SUMMARY,
        findings="results/findings.json",
        calibration="paper/tables/calibration.tex",
        overview="paper/tables/overview.tex",
        cells="paper/tables/scorecard.tex",
        numbers="paper/tables/numbers.tex",
    log:
        "logs/scorecard.log",
    params:
        targets=settings.calibration.model_dump(),
        prefix="",
    message:
        "Score every published cell and claim."
    script:
        "../scripts/scorecard.py"


use rule scorecard as score_alone with:
    input:
        **solved("scored", "{study}"),
        **solved("printed", "printed"),
        published=PUBLISHED,
        calibration=rules.calibrate_alone.output.table,
        lowest_burden=rules.lowest_burden.output.table,
    output:
        csv="results/{study}/scorecard.csv",
        markdown="results/{study}/scorecard.md",
        findings="results/{study}/findings.json",
        calibration="paper/tables/{study}/calibration.tex",
        overview="paper/tables/{study}/overview.tex",
        cells="paper/tables/{study}/scorecard.tex",
        numbers="paper/tables/{study}/numbers.tex",
    log:
        "logs/scorecard/{study}.log",
    params:
        targets=lambda wildcards: settings.targets_of(wildcards.study).model_dump(),
        prefix="Second",
    message:
        "Score the {wildcards.study} study."


SCORECARDS = [*rules.scorecard.output, *expand(rules.score_alone.output, study=settings.own_calibrations)]


rule headlines:
    input:
        findings=rules.scorecard.output.findings,
        second=expand(rules.score_alone.output.findings, study=settings.own_calibrations.keys() & {SECOND_READING}),
        printed="results/printed/lowest_burden.csv",
        alternatives=rules.alternatives_2019.output.table,
    output:
        markdown="results/headlines.md",
    log:
        "logs/headlines.log",
    message:
        "Write the manual's headlines from this run's results."
    script:
        "../scripts/headlines.py"


rule vary:
    input:
        **STUDY_INPUTS,
        calibration=rules.calibrate.output.table,
    output:
        csv="results/sensitivity.csv",
        tables=["results/sensitivity.md", "paper/tables/sensitivity.tex"],
    log:
        "logs/vary.log",
    params:
        config=STUDY_CONFIG,
    message:
        "Vary each assumed and fitted value, and test the paper's conclusions."
    script:
        "../scripts/vary.py"


rule readings:
    input:
        **STUDY_INPUTS,
    output:
        tables=["results/readings.md", "paper/tables/readings.tex"],
    log:
        "logs/readings.log",
    params:
        config=STUDY_CONFIG,
    message:
        "Calibrate and score other readings of the paper."
    script:
        "../scripts/readings.py"
