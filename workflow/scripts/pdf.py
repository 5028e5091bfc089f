from pathlib import Path

from fairtariff.replication.latex import build_pdf
from fairtariff.studies.workflow.jobs import logged

with logged(snakemake.log[0]):
    build_pdf(Path(snakemake.input.source), Path(snakemake.output.pdf))
