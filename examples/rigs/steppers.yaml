# A pyramid of four CMGs behind one microcontroller: steppers turn the gimbals, speed controllers the wheels.
#   hil run cmg-fixed-skew --bench examples/rigs/steppers.yaml --fast
usual_scenario: cmg-fixed-skew

devices:
  motors:
    driver: text-drives
    port: twin
    baud: 460800
    send:
      gimbals: "G {g1:d} {g2:d} {g3:d} {g4:d}"
      wheels: "W {w1:d} {w2:d} {w3:d} {w4:d}"
      enable: "ON"
      disable: "OFF"
    receive:
      state: "S {p1:d} {p2:d} {p3:d} {p4:d} {r1:d} {r2:d} {r3:d} {r4:d}"
      done: "OK"
    requests: {enable: {reply: done}, disable: {reply: done}}
    commands: {start: enable, stop: disable}
    rate_hz: 100
    latency_s: 0.004
    axes:
      # 200 steps a turn, 16 microsteps and a gear of 5: one count is 0.0225 degrees.
      gimbal_1: &gimbal
        stop: quick-stop
        speed_limit_rad_s: 1.0
        steps_per_rev: 16000
        set_speed: {signals: g1, unit: deg/s, scale: 0.0225}
        position: {signals: p1, unit: deg, scale: 0.0225}
      gimbal_2:
        <<: *gimbal
        set_speed: {signals: g2, unit: deg/s, scale: 0.0225}
        position: {signals: p2, unit: deg, scale: 0.0225}
      gimbal_3:
        <<: *gimbal
        set_speed: {signals: g3, unit: deg/s, scale: 0.0225}
        position: {signals: p3, unit: deg, scale: 0.0225}
      gimbal_4:
        <<: *gimbal
        set_speed: {signals: g4, unit: deg/s, scale: 0.0225}
        position: {signals: p4, unit: deg, scale: 0.0225}
      wheel_1: &wheel
        stop: coast
        speed_limit_rad_s: 550
        set_speed: {signals: w1, unit: rpm}
        speed: {signals: r1, unit: rpm}
      wheel_2: {<<: *wheel, set_speed: {signals: w2, unit: rpm}, speed: {signals: r2, unit: rpm}}
      wheel_3: {<<: *wheel, set_speed: {signals: w3, unit: rpm}, speed: {signals: r3, unit: rpm}}
      wheel_4: {<<: *wheel, set_speed: {signals: w4, unit: rpm}, speed: {signals: r4, unit: rpm}}
  attitude: {driver: vn100, port: twin, baud: 460800, rate_hz: 100, mounting: [1, 0, 0, 0], heading_mode: relative}

rig:
  max_tilt_deg: 180  # only a virtual platform can turn over: a real one needs its own figure here
  max_rate_deg_s: 20
