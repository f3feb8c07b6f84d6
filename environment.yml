# conda env create -f environment.yml, run in this folder
name: srglib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - babel>=2.14
  - charset-normalizer>=3.4
  - cloudpickle>=3
  - defusedxml>=0.7
  - filelock>=3.16
  - ipykernel>=6.29
  - jinja2>=3.1
  - joblib>=1.4
  - jupyterlab>=4.2
  - latex2mathml>=3.77
  - matplotlib>=3.10
  - mistune>=3.1
  - nbformat>=5.10
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - papermill>=2.6
  - pillow>=11
  - psutil>=6
  - pygments>=2.18
  - python-calamine>=0.4
  - python-dateutil>=2.9
  - scipy>=1.15
  - seaborn>=0.13
  - statsmodels>=0.14.5
  - tqdm>=4.66
  - pip
  - pip:
      - --editable .
