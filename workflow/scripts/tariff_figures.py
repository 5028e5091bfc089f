import pandas as pd

from fairtariff import read_results
from fairtariff.report.figures import tariffs
from fairtariff.studies.workflow.jobs import logged

with logged(snakemake.log[0]):
    tou, locational_tou, hourly = (
        pd.read_csv(path, converters={"bus": str}) for path in snakemake.input.ranges
    )
    results = [
        r for r in read_results(*snakemake.input.hourly) if r.weights == tuple(snakemake.params.weights)
    ]
    tariffs.draw_time_of_use(tou, snakemake.output.tou)
    tariffs.draw_locational_time_of_use(locational_tou, snakemake.output.locational_tou)
    tariffs.draw_locational_hourly(results, hourly, snakemake.output.locational_hourly)
