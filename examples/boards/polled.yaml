# A unit that speaks only when asked, and acknowledges each command:
#   hil run demo --bench examples/boards/polled.yaml --set 'control.board_owns=[all]'
devices:
  coil_x: {driver: kepco-bop, port: twin, max_current_a: 2, max_voltage_v: 20}
  coil_y: {driver: kepco-bop, port: twin, max_current_a: 2, max_voltage_v: 20}
  coil_z: {driver: kepco-bop, port: twin, max_current_a: 2, max_voltage_v: 20}
  reference: {driver: hmr2300, port: twin}
  board:
    driver: binary-board
    port: twin
    baud: 115200
    frame:
      escaping: {start: "1F 7F", end: "1F FF", escapes: {"1F": "1F 1F"}}
      header: [u8 id, u8 ticket = counter]
      checksum: crc16-ccitt-false
    receive:
      state: {id: 0x81, fields: [u32 ms, u3 mode, u5 faults, i16 b*3, i16 m*3]}
      health: {id: 0x82, fields: [i16 temperature]}
      ack: {id: 0x80, fields: [u8 error]}
    send:
      get_state: {id: 1}
      get_health: {id: 2}
      set_mode: {id: 16, fields: [u8 mode]}
      magnetometer: {id: 18, fields: [i16 b*3]}
      torquers: {id: 19, fields: [i16 m*3]}
    requests:
      get_state: {reply: state, rate_hz: 50, match: {ticket: ticket}}
      get_health: {reply: health, rate_hz: 1, match: {ticket: ticket}}
      set_mode: {reply: ack, match: {ticket: ticket}, accepted: {error: 0}}
    reports:
      dipole: {signals: m, unit: A*m^2, scale: 0.0001}
      field: {signals: b, unit: nT, scale: 13}
      uptime: {signals: ms, unit: ms}
      mode: {signal: mode, values: {idle: 0, detumble: 1, direct: 2}}
      telemetry: {board_temperature: {signals: temperature, unit: degC, scale: 0.1}}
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
