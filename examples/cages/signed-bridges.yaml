# H-bridges that take signed counts, as in X:50,Y:0,Z:0. Nothing answers; currents and field stream back.
devices:
  bridges:
    driver: text-device
    port: twin
    baud: 115200
    send: "X:{x:d},Y:{y:d},Z:{z:d}"
    gap_s: 0.1  # its loop reads one command in this time
    receive: ["I:{ix},{iy},{iz}", "B:{bx},{by},{bz}"]
    max_current_a: 2.0
    actuates:
      current: {signals: [x, y, z], unit: counts, full_scale: 255, full_scale_a: 2.0}
    reports:
      current: {signals: [ix, iy, iz], unit: A}
      field: {signals: [bx, by, bz], unit: uT}
  board: {driver: board-link, port: twin}

cage:
  coils: [{supply: bridges, channel: 1}, {supply: bridges, channel: 2}, {supply: bridges, channel: 3}]
  reference: bridges
  rate_hz: 10
  # Delete these three keys for your own cage, and run `hil calibrate cage`.
  matrix_ut_per_a: [[60, 0, 0], [0, 60, 0], [0, 0, 60]]
  ambient_ut: [19.5, -3.2, -44.9]
  lag_s: 0.1
