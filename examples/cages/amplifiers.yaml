# DACs and amplifiers that take amperes, as in 1.000,0.000,0.000. Silence ends a message, and the
# reply holds the field and the currents.
devices:
  amplifiers:
    driver: text-device
    port: twin
    baud: 115200
    line_end: none
    send: {set: "{x:.3f},{y:.3f},{z:.3f}"}
    receive:
      banner: "Setting currents"
      field: "Field (uT): {bx} {by} {bz}"
      currents: "Currents (A): {ix} {iy} {iz}"
    requests: {set: {preceded_by: [banner, field], reply: currents}}
    max_current_a: 2.0
    actuates:
      current: {signals: [x, y, z], unit: A, range: [-2.5, 2.5]}
    reports:
      current: {signals: [ix, iy, iz], unit: A}
      field: {signals: [bx, by, bz], unit: uT}
  board: {driver: board-link, port: twin}

cage:
  coils: [{supply: amplifiers, channel: 1}, {supply: amplifiers, channel: 2}, {supply: amplifiers, channel: 3}]
  reference: amplifiers
  # Delete these three keys for your own cage, and run `hil calibrate cage`.
  matrix_ut_per_a: [[60, 0, 0], [0, 60, 0], [0, 0, 60]]
  ambient_ut: [19.5, -3.2, -44.9]
  lag_s: 0.06
