# yaml-language-server: $schema=.schemas/scenario.json
# What flies. Try `hil sim scenario.yaml`, then `hil run scenario.yaml --bench bench.yaml`.
version: 1
job: magnetic
name: my-detumble
duration_s: 30
seed: 0  # of all the noise

host:
  rate_hz: 50

orbit:  # or `tle_file: my.tle`, or `elements:`
  start: "2015-03-27T02:05:00Z"
  tle: |
    1 39770U 14029E   15086.04060623  .00002013  00000-0  25056-3 0  9990
    2 39770  97.8670 184.0112 0011259 108.3774 251.8661 14.83565425 45450

spacecraft:  # light, with strong torquers, so that it is over soon: put your own figures here
  inertia_kg_m2: [2.0e-3, 2.1e-3, 1.9e-3]  # or three rows
  initial_rate_deg_s: [6.0, 7.85, 1.55]  # across the field: spin along it takes many minutes to go
  torquers:
    max_dipole_a_m2: 0.5
  magnetometer:
    source: stimulated  # by the cage; `injected` sends it over the board's link instead
    noise_ut: 0.05

control:
  law: flight_code.py:Detumble  # yours; `hil list laws` shows ours
  law_settings:
    gain: 1.5e+5  # A·m²·s/T
    max_dipole_a_m2: 0.5
  rate_hz: 10  # the board's own cycle

# faults:
#   - {kind: dead, target: torquer_x, at_s: 5}

requirements:  # one that is never measured fails
  - {id: DETUMBLE-1, name: final_rate_deg_s, unit: deg/s, limit: 2}
  - {id: DETUMBLE-2, signal: host.spacecraft_state.rate_rad_s, statistic: max, unit: deg/s, limit: 10.5}
  - {id: POWER-1, signal: board.telemetry.largest_dipole_a_m2, limit: 0.5}
  - {id: POWER-2, signal: host.spacecraft_state.dipole_a_m2, statistic: rms, from_s: 20, limit: 0.6}
  - {id: CAGE-1, name: field_error_rms_ut, unit: uT, limit: 1.5, modes: [fast, real-time]}
