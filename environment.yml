# For conda users. This file is untried: the project is tested with the binary wheel.
name: rsrr-fem
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=complex*
  - slepc4py
  - mpich
  - c-compiler
  - python-gmsh
  - meshio
  - h5py
  - pyvista
  - scipy
  - pip
  - pip:
      - .
