# Flight software on a PC, with CCSDS packets over UDP:
#   hil run demo --bench examples/boards/udp.yaml --set 'control.board_owns=[all]'
devices:
  coil_x: {driver: kepco-bop, port: twin, max_current_a: 2, max_voltage_v: 20}
  coil_y: {driver: kepco-bop, port: twin, max_current_a: 2, max_voltage_v: 20}
  coil_z: {driver: kepco-bop, port: twin, max_current_a: 2, max_voltage_v: 20}
  reference: {driver: hmr2300, port: twin}
  board:
    driver: binary-board
    port: twin  # or udp://1235?to=1234, to listen on the first and send to the second
    transport: udp
    ccsds: {apid: 0x83, secondary_header: true}
    frame: {byte_order: little}
    receive:
      state: {fields: [u8 _*6, u32 ms, u8 mode, i16 b*3, i16 m*3]}  # after a time stamp of six bytes
    send:  # each begins with a function code and a spare byte
      set_mode: {apid: 0x82, fields: [u8 _ = 2, u8 _, u8 mode]}
      magnetometer: {apid: 0x82, fields: [u8 _ = 3, u8 _, i16 b*3]}
      torquers: {apid: 0x82, fields: [u8 _ = 4, u8 _, i16 m*3]}
    reports:
      dipole: {signals: m, unit: A*m^2, scale: 0.0001, limit: 0.5}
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
