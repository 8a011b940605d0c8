# conda env create -f environment.yml && conda activate gr-unipolar && ./run demo
name: gr-unipolar
channels: [conda-forge]
dependencies:
  - cmake
  - cxx-compiler
  - eigen
  - fftw
  - gnuradio=3.10
  - h5py
  - isa-l
  - libboost-devel
  - liquid-dsp
  - matplotlib-base
  - ninja
  - pkg-config
  - pybind11
  - pyqtgraph
  - pyyaml
  - scipy
  - tqdm
  - zlib
