# For a machine with no compiler: conda-forge has cyipopt ready built. From the repository's root:
#   conda env create -f environment/conda.yaml && conda activate fairtariff && pip install .
name: fairtariff
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - cyipopt>=1.7
  - pip
