# SPDX-License-Identifier: GPL-3.0-or-later
# rattler-build build --recipe conda -c conda-forge
package:
  name: gnuradio-unipolar
  version: 2.0.0

source:
  path: ..

build:
  script:
    - cmake -B "$SRC_DIR/conda-build" -G Ninja -DPYTHON_EXECUTABLE="$PYTHON"
      -DCMAKE_PREFIX_PATH="$PREFIX" -DCMAKE_INSTALL_PREFIX="$PREFIX" -DCMAKE_INSTALL_LIBDIR=lib
    - cmake --build "$SRC_DIR/conda-build" -j "$CPU_COUNT" --target install

requirements:
  build: [cmake, cxx-compiler, ninja, pkg-config]
  host: [eigen, fftw, gnuradio 3.10.*, gnuradio-core, libboost-devel, pybind11, python, pyyaml, uhd, volk, zlib]
  run:
    - ${{ pin_compatible("gnuradio-core", upper_bound="x.x.x") }}
    - charset-normalizer
    - cryptography
    - gnuradio-soapy
    - gnuradio-uhd
    - h5py
    - isa-l
    - matplotlib-base
    - pyqtgraph
    - python
    - scipy
    - tqdm

tests:
  - script: [gr_unipolar demo]

about:
  summary: Unipolar OFDM for GNU Radio, by amplitude modulation and envelope detection
  license: GPL-3.0-or-later
  license_file: LICENSE
