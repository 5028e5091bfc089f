from pathlib import Path

from fairtariff.files.tables import write_csv
from fairtariff.replication import calibrate, read_published
from fairtariff.studies.manhattan.case import CASE_TABLES
from fairtariff.studies.market.clearing import read_market
from fairtariff.studies.raw import read_raw
from fairtariff.studies.settings import StudyPlan
from fairtariff.studies.workflow.config import Targets
from fairtariff.studies.workflow.jobs import logged

with logged(snakemake.log[0]):
    plan, targets = StudyPlan(**snakemake.params.study), Targets(**snakemake.params.targets)
    raw = read_raw(Path(snakemake.input.raw[0]).parent, CASE_TABLES)
    published, market = read_published(snakemake.input.published), read_market(snakemake.input.market)
    write_csv(calibrate(plan, targets, published, raw, market), snakemake.output.table)
