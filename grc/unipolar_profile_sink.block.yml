id: unipolar_profile_sink
label: Profile Sink
category: "[Unipolar OFDM]/6 Measurement"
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
  Keeps a file up to date with the profile from a Packet Receiver's profile port. A
  Packet Transmitter, or tx --profile, loads its subcarriers from that file.

      profile[n] = SNR of a Flip carrier in bin n, in dB, at a headroom of 5

  Rate: the file is replaced, whole, for each message.

file_format: 1
