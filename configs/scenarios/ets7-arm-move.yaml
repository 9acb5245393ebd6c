# ETS-VII carries a payload, mostly about its pitch axis (y), after Shimizu and Yoshida's study.
# The masses and sizes of base, links, payload and wheels, and the wheels' torque, are from their tables.
# Ours: joint axes and limits, the mounting, the paddles, the wheels' top speed, the move, the gains and the
# boundary's angle, which is tight so that a run takes under a minute.
# Compare laws with --set control.law=pd or boundary-bias.
version: 1
job: arm
name: ets7-arm-move
description: ETS-VII keeps its attitude within 0.25° while its arm carries a payload
duration_s: 56
host:
  rate_hz: 20

robot:  # x roll, y pitch, z yaw
  base: {mass_kg: 2500, size_m: [2.0, 2.5, 2.0]}
  mount_m: [0.5, 0.2, 1.0]
  links:  # each reaches along its own x; the first stands on the +z face, and at zero the arm is straight
    - {mass_kg: 15, size_m: [0.30, 0.15, 0.15], axis: [1, 0, 0], rotation: [0, -1, 0, 1]}
    - {mass_kg: 15, size_m: [0.87, 0.35, 0.35], axis: [0, 1, 0], travel_deg: [-90, 90]}
    - {mass_kg: 15, size_m: [0.63, 0.35, 0.35], axis: [0, 1, 0], travel_deg: [-140, 140]}
    - {mass_kg: 8, size_m: [0.18, 0.09, 0.09], axis: [0, 1, 0], travel_deg: [-110, 110]}
    - {mass_kg: 8, size_m: [0.18, 0.09, 0.09], axis: [0, 0, 1], travel_deg: [-110, 110]}
    - {mass_kg: 14, size_m: [0.43, 0.20, 0.20], axis: [1, 0, 0]}
  payload: {mass_kg: 20, size_m: [0.30, 0.30, 0.30]}
  wheels: {mass_kg: 5.0, radius_m: 0.1, max_torque_n_m: 0.1, max_speed_rpm: 5000}
  paddles:  # along ±y; they flap at about 0.5 Hz
    - &paddle
      root_m: [0, 1.25, 0]
      rotation: [0, 0, 1, 1]
      panels: 2
      panel: {mass_kg: 15, size_m: [2.4, 2.0, 0.03]}
      stiffness_n_m_rad: 2500
      damping_n_m_s: 20
    - {<<: *paddle, root_m: [0, -1.25, 0], rotation: [0, 0, -1, 1]}

move:  # or `file: move.csv`; try it first with `hil arm check`
  ramp_s: 1.0
  waypoints:
    - {time_s: 1, joints_deg: [0, -30, 70, 30, 0, 0]}
    - {time_s: 21, joints_deg: [2, -26.5, 72.4, 32.4, 4, 20]}

boundary:
  max_angle_deg: 0.25

control:
  law: boundary-online
  natural_frequency_rad_s: 0.2
  damping: 0.8
  aim_share: 0.8  # for boundary-bias: the paper aims at the boundary's very edge, where any overshoot is outside

stand_in:  # with --bench virtual-cmg
  angle_scale: 10

requirements:
  - {name: boundary_ratio_max, unit: "1", limit: 1}
  - {name: missed_deadlines_percent, unit: "%", limit: 5, modes: [real-time]}
