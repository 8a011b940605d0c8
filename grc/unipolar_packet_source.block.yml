id: unipolar_packet_source
label: Packet Source
category: "[Unipolar OFDM]/1 Start here"
flags: [python]

parameters:
- id: text
  label: Text
  dtype: string
  default: ''
- id: period
  label: Period (s)
  dtype: real
  default: '0.1'
- id: size
  label: Pad to (bytes)
  dtype: real
  default: '0'
- id: count
  label: Packets (0 for no end)
  dtype: real
  default: '0'
  hide: ${ 'none' if count else 'part' }

outputs:
- domain: message
  id: pdus

asserts:
- ${ len(str(text).encode()) <= 65535 }
- ${ period >= 0.001 }
- ${ 0 <= size <= 65535 and size % 1 == 0 }
- ${ count >= 0 and count % 1 == 0 }

templates:
  imports: from gnuradio import unipolar
  make: unipolar.packet_source(text=${text}, period=${period}, size=${size}, count=${count})
  callbacks:
  - set_text(${text})
  - set_period(${period})

documentation: |-
  Sends a text, or numbered test packets, at a period. For a first link, connect pdus to a
  USRP Packet Transmitter. Then connect a USRP Packet Receiver's pdus, symbols and stats
  to a Receiver Monitor. The radios' default device, type=virtual, needs no hardware.

      payload = text in UTF-8, or "Test packet 1", "Test packet 2", ... if text is empty

  A payload shorter than size is padded with spaces. After count packets the source ends,
  and a count of 0 means no end. The text and the period can change while the flowgraph
  runs. packets_sent() counts the packets.

  Rate: one PDU each period, with the first PDU one period after the start. If a packet
  takes longer than the period to send, the packets queue up in the transmitter.

file_format: 1
