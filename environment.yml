# conda env create -f environment.yml && conda activate gr-unipolar && ./run demo
name: gr-unipolar
channels: [conda-forge]
dependencies:
  - charset-normalizer
  - cmake
  - cryptography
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
  - qwt=6.3.0=*_0  # later builds are for Qt 6, and abort GNU Radio's Qt 5 sinks
  - scipy
  - tqdm
  - zlib
