from pathlib import Path

from fairtariff.replication import read_published
from fairtariff.replication.readings import readings_table
from fairtariff.studies.raw import read_raw
from fairtariff.studies.workflow.config import WorkflowSettings
from fairtariff.studies.workflow.jobs import logged

with logged(snakemake.log[0]):
    given, config = snakemake.input, WorkflowSettings(**snakemake.params.config)
    table = readings_table(config, read_published(given.published), read_raw(Path(given.raw[0]).parent))
    for path in snakemake.output.tables:
        table.write(path)
