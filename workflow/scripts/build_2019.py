from pathlib import Path

from fairtariff.studies.manhattan_2019.case import TABLES_2019, build_manhattan_2019
from fairtariff.studies.manhattan_2019.settings import Manhattan2019
from fairtariff.studies.market.clearing import read_market
from fairtariff.studies.raw import read_raw
from fairtariff.studies.settings import MarketSettings
from fairtariff.studies.workflow.jobs import logged

with logged(snakemake.log[0]):
    study = build_manhattan_2019(
        Manhattan2019(**snakemake.params.plan),
        MarketSettings(**snakemake.params.market),
        read_raw(Path(snakemake.input.raw[0]).parent, TABLES_2019),
        read_market(snakemake.input.market),
        *map(Path, snakemake.input.outlines),
    )
    study.write(Path(snakemake.output.case[0]).parent)
