id: unipolar_profile_sink
label: Profile Sink
category: "[Unipolar OFDM]/7 Measurement"
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
  default: 'profile.json'

inputs:
- domain: message
  id: pdus
  optional: false

asserts:
- ${ len(path) > 0 }

templates:
  imports: from gnuradio import unipolar
  make: unipolar.profile_sink(path=${path})

documentation: |-
  Keeps a profile file up to date. Connect a Packet Receiver's port profile to this block.
  A Packet Transmitter, or tx --profile, reads the file to choose the bits of each
  subcarrier.

      profile[n] = SNR of a Flip subcarrier in bin n, in dB, at a headroom of 5

  Rate: each message replaces the whole file.

file_format: 1
