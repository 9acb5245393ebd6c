# H-bridges that take a duty for each half, as in 30 0 0 0 0 0. Each line is answered by a fixed word.
devices:
  bridges:
    driver: text-device
    port: twin
    baud: 115200
    send: {duties: "{xp:d} {xn:d} {yp:d} {yn:d} {zp:d} {zn:d}"}
    receive: {done: OK}
    requests: {duties: {reply: done}}
    latency_s: 0.01
    max_current_a: 1.8
    actuates:
      current:
        positive: [xp, yp, zp]
        negative: [xn, yn, zn]
        unit: "%"
        full_scale_a: 1.8
        dither_hz: 50  # one per cent is a step of 1 µT, which is too coarse for B-dot
  reference_magnetometer: {driver: hmr2300, port: twin}
  board: {driver: board-link, port: twin}

cage:
  coils: [{supply: bridges, channel: 1}, {supply: bridges, channel: 2}, {supply: bridges, channel: 3}]
  # Delete these three keys for your own cage, and run `hil calibrate cage`.
  matrix_ut_per_a: [[60, 0, 0], [0, 60, 0], [0, 0, 60]]
  ambient_ut: [19.5, -3.2, -44.9]
  lag_s: 0.06
