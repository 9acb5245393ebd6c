# Supplies that take milliamperes and echo them, and a microcontroller that takes all three polarities
# in one word, as in 101. The bundled bench `relay-cage` has a letter for each axis instead.
devices:
  coil_x: &supply
    driver: text-device
    port: twin
    boot_time_s: 0
    send: "Si{milliamperes:d}"
    echoes: true
    max_current_a: 2.5
    actuates:
      current: {magnitude: milliamperes, unit: mA, range: [0, 3000]}
  coil_y: {<<: *supply, port: twin}
  coil_z: {<<: *supply, port: twin}
  polarity:
    driver: text-device
    port: twin
    send: {signs: "{x:0|1}{y:0|1}{z:0|1}", sample: "m"}
    receive: {field: "{bx},{by},{bz}"}
    requests: {sample: {reply: field}}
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
  # Delete these three keys for your own cage, and run `hil calibrate cage`.
  matrix_ut_per_a: [[60, 0, 0], [0, 60, 0], [0, 0, 60]]
  ambient_ut: [19.5, -3.2, -44.9]
  lag_s: 0.06
