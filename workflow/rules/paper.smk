"""The report and its supplement. A target asks for a PDF only where LaTeX can build one."""

INCLUDED = {
    "report": [*rules.tables.input, *rules.figures.input, *SCORECARDS, *rules.town.output],
    "sensitivity": [*rules.vary.output, *rules.readings.output],
}


rule pdf:
    input:
        source="paper/{document}.tex",
        preamble=PREAMBLE,
        included=lambda wildcards: INCLUDED[wildcards.document],
    output:
        pdf="paper/{document}.pdf",
    log:
        "logs/pdf/{document}.log",
    wildcard_constraints:
        document="|".join(INCLUDED),
    message:
        "Build {output.pdf}."
    script:
        "../scripts/pdf.py"


rule sensitivity:
    input:
        tables=INCLUDED["sensitivity"],
        pdf=pdf_if_possible("sensitivity"),
