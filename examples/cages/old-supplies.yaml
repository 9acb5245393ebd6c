# Supplies older than SCPI, driven in volts, each behind a GPIB-to-serial adapter. Relays reverse the coils.
# Through VISA, give a port such as GPIB0::5::INSTR, and leave out the lines that begin with ++.
devices:
  coil_x: &supply
    driver: text-device
    port: twin
    baud: 115200
    boot_time_s: 0
    send: {set: "VSET {volts:.2f} V", measure: "IOUT?", fetch: "++read eoi"}
    receive: {current: "IOUT {amperes}"}
    requests: {measure: {reply: current, then: fetch}}
    commands:
      wake: ["++auto 0", "++addr 5", "ISET 2.5 A"]
      start: OUT 1
      stop: OUT 0
    max_current_a: 2.5
    actuates:
      current: {magnitude: volts, unit: V, resistance_ohm: 6.0, range: [0, 20]}
    reports:
      current: {signals: amperes, unit: A}
  coil_y: {<<: *supply, port: twin}
  coil_z: {<<: *supply, port: twin}
  polarity: {driver: numato-relay, port: twin, channels: 4, polarity_channels: [1, 2, 3]}
  reference_magnetometer: {driver: hmr2300, port: twin}
  board: {driver: board-link, port: twin}

cage:
  coils:
    - {supply: coil_x, polarity: {device: polarity, channel: 1}}
    - {supply: coil_y, polarity: {device: polarity, channel: 2}}
    - {supply: coil_z, polarity: {device: polarity, channel: 3}}
  # Delete these three keys for your own cage, and run `hil calibrate cage`.
  matrix_ut_per_a: [[60, 0, 0], [0, 60, 0], [0, 0, 60]]
  ambient_ut: [19.5, -3.2, -44.9]
  lag_s: 0.06
