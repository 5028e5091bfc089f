from pathlib import Path

from fairtariff.cases import write_case
from fairtariff.replication import fitted_values, read_calibration
from fairtariff.studies.manhattan.case import CASE_TABLES, build_case
from fairtariff.studies.market.clearing import read_market
from fairtariff.studies.raw import read_raw
from fairtariff.studies.settings import StudyPlan
from fairtariff.studies.workflow.jobs import logged

with logged(snakemake.log[0]):
    raw = read_raw(Path(snakemake.input.raw[0]).parent, CASE_TABLES)
    plan = StudyPlan(**snakemake.params.study)
    fitted = fitted_values(read_calibration(snakemake.input.calibration)) if plan.fitted else {}
    case = build_case(plan.resolve(fitted), raw, read_market(snakemake.input.market))
    write_case(case, Path(snakemake.output.case[0]).parent)
