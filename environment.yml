# conda env create -f environment.yml && conda activate nucpath && snakemake --cores 2
name: nucpath
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - h5py>=3.11
  - ipykernel>=6.29
  - ipywidgets>=8
  - jsonschema>=4.18
  - jupyterlab>=4
  - lazy-loader>=0.4
  - matplotlib>=3.9
  - mpmath>=1.3
  - numpy>=2.2
  - openpyxl>=3.1
  - papermill>=2.6
  - python-dateutil>=2.9
  - pyyaml>=6
  - requests>=2.31
  - scipy>=1.15
  - pysoundfile>=0.12
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - urllib3>=2
  - pip
  - pip:
      - snakemake[reports]>=9.27  # conda-forge does not have it
      - -e .
