# Three cheap supplies that take milliamperes as text, and a microcontroller that reverses the coils and
# reads the reference magnetometer.
# It runs as it is, on twins:  hil run sprout-detumble --bench relay-cage --fast
# For your lab, copy it, give each device its port, and write their own lines under `send` and `receive`.
version: 1
name: relay-cage
description: Three text supplies, and a microcontroller for polarity and the reference magnetometer.
usual_scenario: sprout-detumble

devices:
  coil_x: &supply
    driver: text-device
    port: twin
    boot_time_s: 0  # it does not restart when its port opens
    send: "Si{milliamperes:d}"
    echoes: true
    max_current_a: 2.5
    actuates:
      current: {magnitude: milliamperes, unit: mA, range: [0, 3000]}
  coil_y: {<<: *supply, port: twin}
  coil_z: {<<: *supply, port: twin}

  # Put a two-way surge suppressor across each coil: a relay that loses power drops out under load.
  polarity:
    driver: text-device
    port: twin
    baud: 115200
    line_end: none
    gap_s: 0.005
    send: {x: "{x:x|X}", y: "{y:y|Y}", z: "{z:z|Z}", sample: "m"}  # the second word of each reverses its coil
    receive: {field: "{bx:.2f},{by:.2f},{bz:.2f}"}
    requests: {sample: {reply: field}}
    rate_hz: 20
    latency_s: 0.01
    polarity_channels: [1, 2, 3]
    actuates:
      relays: {signals: [x, y, z]}
    reports:
      field: {signals: [bx, by, bz], unit: uT}
  board: {driver: board-link, port: twin}

cage:
  coils:
    - {supply: coil_x, polarity: {device: polarity, channel: 1}}
    - {supply: coil_y, polarity: {device: polarity, channel: 2}}
    - {supply: coil_z, polarity: {device: polarity, channel: 3}}
  reference: polarity
  reference_position_m: [0.2, 0.0, 0.0]  # from the board's torquers
  # These three keys are what `hil calibrate cage` measures. Delete them for your own cage.
  matrix_ut_per_a:
    - [52.1, 0.9, -0.6]
    - [-0.7, 49.3, 1.2]
    - [0.4, -1.0, 46.9]
  ambient_ut: [19.3, -3.0, -44.7]
  lag_s: 0.05

# What is really so in the virtual lab. Only twins see it: delete it with the last of them.
lab:
  matrix_ut_per_a:
    - [52.0, 1.0, -0.6]
    - [-0.7, 49.4, 1.2]
    - [0.5, -1.0, 46.8]
  ambient_ut: [19.5, -3.2, -44.9]
  coil_resistance_ohm: 4.0
  coil_time_constant_s: 0.04
