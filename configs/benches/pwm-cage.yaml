# One microcontroller with three H-bridges, current sensors and the reference magnetometer, on one port.
# It runs as it is, on twins:  hil run sprout-detumble --bench pwm-cage --fast
# For your lab, copy it, give it its port, and write your firmware's own lines under `send` and `receive`.
version: 1
name: pwm-cage
description: A microcontroller with three H-bridges and the reference magnetometer, on one port.
usual_scenario: sprout-detumble

devices:
  bridges:
    driver: text-device
    port: twin
    baud: 115200
    send: "PWM {x:d} {y:d} {z:d}"
    receive: ["I {ix:d} {iy:d} {iz:d}", "B {bx:.2f} {by:.2f} {bz:.2f}"]
    rate_hz: 20  # how often it prints them
    latency_s: 0.01
    max_current_a: 2.0
    actuates:
      # `full_scale_a` is the bridge's voltage over the coil's resistance. The calibration makes up for its error.
      current: {signals: [x, y, z], unit: counts, full_scale: 255, full_scale_a: 2.0}
    reports:
      current: {signals: [ix, iy, iz], unit: mA}
      field: {signals: [bx, by, bz], unit: uT}
  board: {driver: board-link, port: twin}

cage:
  coils:
    - {supply: bridges, channel: 1}
    - {supply: bridges, channel: 2}
    - {supply: bridges, channel: 3}
  reference: bridges
  reference_position_m: [0.2, 0.0, 0.0]  # from the board's torquers
  # These four keys are what `hil calibrate cage` measures. Delete them for your own cage.
  matrix_ut_per_a:
    - [66.1, 1.9, -1.1]
    - [-1.4, 62.9, 2.6]
    - [0.9, -2.2, 69.6]
  ambient_ut: [19.3, -3.0, -44.7]
  lag_s: 0.05
  response:
    - {dead_band_a: [0.079, 0.081], negative_gain: 0.961}
    - {dead_band_a: [0.080, 0.079], negative_gain: 1.029}
    - {dead_band_a: [0.081, 0.080], negative_gain: 0.980}

# What is really so in the virtual lab. Only twins see it: delete it with the last of them.
lab:
  matrix_ut_per_a:
    - [66.0, 2.0, -1.1]
    - [-1.4, 63.0, 2.6]
    - [1.0, -2.2, 69.5]
  response:  # a dead band of 4 % of full duty
    - {dead_band_a: 0.08, negative_gain: 0.96}
    - {dead_band_a: 0.08, negative_gain: 1.03}
    - {dead_band_a: 0.08, negative_gain: 0.98}
  ambient_ut: [19.5, -3.2, -44.9]
  coil_time_constant_s: 0.05
