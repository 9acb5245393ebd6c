# The cage alone. `hil cage rotate` writes such a scenario from its options.
version: 1
job: cage
name: cage-rotate
description: A field of 40 µT turns once about the vertical at 10°/s.
duration_s: 36

rotate:
  field_ut: [40, 0, 0]
  axis: [0, 0, 1]
  rate_deg_s: 10

requirements:
  - {name: field_error_rms_ut, unit: uT, limit: 1.0}
  - {name: missed_deadlines_percent, unit: "%", limit: 5, modes: [real-time]}
