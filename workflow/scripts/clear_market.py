from pathlib import Path

from fairtariff.files.tables import write_csv
from fairtariff.studies.market.clearing import MARKET_TABLES, clear_market
from fairtariff.studies.raw import read_raw
from fairtariff.studies.settings import MarketSettings
from fairtariff.studies.workflow.jobs import logged

with logged(snakemake.log[0]):
    raw = read_raw(Path(snakemake.input.raw[0]).parent, MARKET_TABLES)
    write_csv(clear_market(MarketSettings(**snakemake.params.market), raw), snakemake.output.market)
