# A board that speaks CSP 1 over KISS, and is asked for its state:
#   hil run demo --bench examples/boards/csp-kiss.yaml --set 'control.board_owns=[all]'
devices:
  coil_x: {driver: kepco-bop, port: twin, max_current_a: 2, max_voltage_v: 20}
  coil_y: {driver: kepco-bop, port: twin, max_current_a: 2, max_voltage_v: 20}
  coil_z: {driver: kepco-bop, port: twin, max_current_a: 2, max_voltage_v: 20}
  reference: {driver: hmr2300, port: twin}
  board:
    driver: binary-board
    port: twin
    baud: 115200
    frame: {stuffing: kiss}
    csp: {version: 1, address: 4, host_address: 10}
    receive:
      state: {from_port: 8, fields: [u32 ms, u8 mode, i16 b*3, i16 m*3]}
      ack: {from_port: 9, fields: [u8 error]}
    send:
      get_state: {port: 8}
      set_mode: {port: 9, fields: [u8 mode]}
      magnetometer: {port: 10, fields: [i16 b*3]}
      torquers: {port: 11, fields: [i16 m*3]}
    requests:
      get_state: {reply: state, rate_hz: 50}
      set_mode: {reply: ack, accepted: {error: 0}}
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
