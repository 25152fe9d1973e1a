# The environment of every rule under --sdm conda. The code itself comes from the clone.
channels:
  - conda-forge
dependencies:
  - python >=3.11,<3.13
  - h5py >=3.11
  - jinja2 >=3.1
  - llvmlite >=0.45
  - markupsafe >=2
  - numba =0.68
  - numpy >=2.0
  - pandas >=2,<4
  - pip
  - python-isal >=1.7
  - pyyaml >=6
  - scipy >=1.13
  - zstandard >=0.23
  - pip:
      - deflate >=0.8
      - pyranges >=0.1.7,<1
