# A new bench, all twins: the supplies feed the wrong coils, one coil is reversed, and nothing is
# calibrated. `hil doctor virtual-miswired --pulse` finds the wiring, and `hil calibrate cage` the rest.
version: 1
name: virtual-miswired
description: A miswired cage that has never been calibrated, and a board, all twins.
usual_scenario: demo

devices:
  supply_1: &supply {driver: kepco-bop, port: twin, max_current_a: 2.0, max_voltage_v: 20}
  supply_2: *supply
  supply_3: *supply
  reference_magnetometer: {driver: hmr2300, port: twin}
  board: {driver: board-link, port: twin}

# What a ruler and a meter tell. The figures are ours.
cage:
  coils: [supply_1, supply_2, supply_3]  # a guess
  reference_position_m: [0.3, 0.0, 0.0]
  windings: {resistance_ohm: 6.0, inductance_h: 0.48}
  geometry:
    shape: square
    size_m: [1.2, 1.26, 1.14]
    spacing_m: [0.653, 0.686, 0.621]
    turns: 53
    test_volume_m: 0.3

# What is really so. Only the twins see it.
lab:
  coils: [supply_3, {supply: supply_1, reversed: true}, supply_2]
  matrix_ut_per_a:
    - [71.6, -2.7, 4.4]
    - [3.5, 68.7, -1.6]
    - [-5.1, 2.2, 75.3]
  ambient_ut: [17.8, 6.1, -45.3]
  coil_time_constant_s: 0.08
  reference_position_m: [0.301, 0.001, -0.001]
