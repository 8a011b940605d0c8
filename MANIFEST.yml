title: gr-unipolar
version: 2.0.0
brief: Unipolar OFDM (Flip, ACO, DCO, LACO and eU) over amplitude modulation and envelope detection
tags: [sdr, ofdm, optical, usrp, modem]
author: [The gr-unipolar contributors]
copyright_owner: [The gr-unipolar contributors]
license: GPL-3.0-or-later
gr_supported_version: v3.10
description: |-
  The blocks of the Flip-OFDM paper inside a coded packet link, with files, streams and IP between
  USRPs, and a virtual USRP on which every example runs without hardware.
