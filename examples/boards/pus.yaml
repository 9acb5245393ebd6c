# A board with bare PUS-C packets, which reports the acceptance of each command:
#   hil run demo --bench examples/boards/pus.yaml --set 'control.board_owns=[all]'
devices:
  coil_x: {driver: kepco-bop, port: twin, max_current_a: 2, max_voltage_v: 20}
  coil_y: {driver: kepco-bop, port: twin, max_current_a: 2, max_voltage_v: 20}
  coil_z: {driver: kepco-bop, port: twin, max_current_a: 2, max_voltage_v: 20}
  reference: {driver: hmr2300, port: twin}
  board:
    driver: binary-board
    port: twin
    baud: 115200
    pus: {apid: 0x42, time: [u8 _*7]}  # each report has a time stamp of seven bytes
    receive:  # each begins with the number of its housekeeping structure
      state: {service: [3, 25], fields: [u16 _ = 1, u32 ms, u8 mode, i16 b*3, i16 m*3]}
    send:  # each begins with the number of its function
      set_mode: {service: [8, 1], fields: [u16 _ = 1, u8 mode]}
      magnetometer: {service: [8, 1], fields: [u16 _ = 2, i16 b*3], acknowledged: false}
      torquers: {service: [8, 1], fields: [u16 _ = 3, i16 m*3], acknowledged: false}
    reports:
      dipole: {signals: m, unit: A*m^2, scale: 0.0001}
      field: {signals: b, unit: nT, scale: 13}
      uptime: {signals: ms, unit: ms}
      mode: {signal: mode, values: {idle: 0, detumble: 1, direct: 2}}
    injects:
      field: {signals: b, unit: nT, scale: 13}
    actuates:
      dipole: {signals: m, unit: A*m^2, scale: 0.0001}
    commands:
      stop: {mode: 0}
      start: {mode: 1}
      direct: {mode: 2}

cage:
  coils: [coil_x, coil_y, coil_z]
  matrix_ut_per_a: [[72, 3, -2], [-2, 68, 5], [2, -4, 76]]
  ambient_ut: [19, -3, -45]
  lag_s: 0.125
  reference: reference
  reference_position_m: [0.2, 0, 0]
