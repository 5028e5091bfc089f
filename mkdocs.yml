site_name: fairtariff
hooks: [tools/mkdocs_hooks.py]
theme:
  name: material
  font: false  # the site fetches nothing
  features: [navigation.sections, navigation.footer, content.code.copy]
extra:
  generator: false
extra_css: [assets/manual.css]
plugins: [search, offline]
markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Tutorials:
      - tutorials/reproduce-the-paper.md
      - tutorials/design-a-rate.md
      - tutorials/score-your-solver.md
  - How-to guides:
      - how-to/install.md
      - how-to/containers.md
      - how-to/slurm.md
      - how-to/recover.md
      - how-to/study-a-utility.md
      - how-to/study-a-feeder.md
      - how-to/evaluate-a-tariff.md
      - how-to/ac-check.md
      - how-to/solve-an-mpcc.md
      - how-to/run-the-benchmarks.md
      - how-to/add-a-solver.md
      - how-to/add-a-term.md
      - how-to/change-a-study.md
      - how-to/regenerate-raw-data.md
  - Reference:
      - reference/commands.md
      - reference/python.md
      - reference/cases.md
      - reference/plans.md
      - reference/studies.md
      - reference/results.md
      - reference/reports.md
      - reference/input-files.md
      - reference/feeders.md
      - reference/openei.md
      - reference/mpcc-files.md
      - reference/suite.md
      - reference/scoring.md
  - Explanation:
      - explanation/model.md
      - explanation/rates.md
      - explanation/algorithm.md
      - explanation/proofs.md
      - explanation/replication.md
      - explanation/manhattan.md
      - explanation/building-a-case.md
      - explanation/benchmarks.md
      - explanation/architecture.md
      - explanation/glossary.md
