# conda env create -f environment.yml, run in this folder
name: srglib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - babel>=2.14
  - charset-normalizer>=3.4
  - ipykernel>=6.29
  - jinja2>=3.1
  - joblib>=1.4
  - jupyterlab>=4.2
  - latex2mathml>=3.77
  - matplotlib>=3.10
  - mistune>=3.1
  - nbformat>=5.10
  - numpy>=2.2
  - pandas>=3.0
  - papermill>=2.6
  - pillow>=11
  - pygments>=2.18
  - python-calamine>=0.4
  - python-dateutil>=2.9
  - scipy>=1.15
  - seaborn>=0.13
  - statsmodels>=0.14.5
  - pip
  - pip:
      - --editable .
