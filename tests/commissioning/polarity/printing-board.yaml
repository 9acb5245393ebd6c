# A board that only prints its field and its dipole. The cage's calibration is 2 % off, and its lag 20 ms.
devices:
  coil_x: &coil {driver: kepco-bop, port: twin, max_current_a: 2, max_voltage_v: 20}
  coil_y: *coil
  coil_z: *coil
  reference: {driver: hmr2300, port: twin}
  board:
    driver: text-board
    port: twin
    baud: 115200
    receive: "{bx},{by},{bz},{mx},{my},{mz}"
    reports:
      field: {signals: [bx, by, bz], unit: uT}
      dipole: {signals: [mx, my, mz], unit: A*m^2, limit: 0.5}
    switch_off_by_hand: true
cage:
  matrix_ut_per_a: [[72, 3, -2], [-2, 68, 5], [2, -4, 76]]
  ambient_ut: [19, -3, -45]
  lag_s: 0.125
  reference: reference
  reference_position_m: [0.2, 0, 0]
lab:
  matrix_ut_per_a: [[73.4, 2, -2], [-2, 66.6, 6], [3, -4, 77.5]]
  coil_time_constant_s: 0.087
