# SPROUT from a tumble to a held attitude, on torquers alone, with disturbances and sensor errors on.
# The orbit, the size and the kinds of sensor are the mission's. Every other figure is ours.
version: 1
job: magnetic
name: sprout-pointing
description: SPROUT detumbles, finds its attitude and holds it on torquers alone, to under 10° on average.
duration_s: 17472  # three orbits; the errors are means over the last

host:
  rate_hz: 5

orbit:
  start: "2015-03-27T01:00:00Z"
  tle: |
    1 39770U 14029E   15086.04060623  .00002013  00000-0  25056-3 0  9990
    2 39770  97.8670 184.0112 0011259 108.3774 251.8661 14.83565425 45450

spacecraft:
  inertia_kg_m2: [0.045, 0.047, 0.050]
  initial_rate_deg_s: [5.7735, 5.7735, 5.7735]
  torquers:
    max_dipole_a_m2: 0.2
  magnetometer:  # what is left after a calibration on the ground
    source: stimulated
    noise_ut: 0.05
    bias_ut: [0.10, -0.08, 0.05]
    scale_error: [0.002, -0.001, 0.0015]
    misalignment_deg: [0.1, -0.1, 0.05]
    torquer_coupling_ut_per_a_m2: [20, 20, 20]
    resolution_ut: 0.007
  gyro:
    source: injected
    noise_deg_s: 0.005
    bias_deg_s: [0.05, -0.03, 0.04]
    bias_walk_deg_s_per_sqrt_s: 1.0e-5
    resolution_deg_s: 0.001
  sun_sensors:  # one on each face
    source: injected
    half_angle_deg: 85
    noise: 0.005
    resolution: 0.001
    albedo: 0.3

disturbances:
  gravity_gradient: true
  drag: true
  solar_pressure: true
  residual_dipole_a_m2: [1.155e-4, 1.155e-4, 1.155e-4]  # 2e-4 in all
  box:
    size_m: 0.2
    pressure_offset_m: [0.00577, -0.00577, 0.00577]  # 1 cm in all
  space_weather: {f107_sfu: 130, f107_mean_sfu: 130, ap: 10}

control:
  law: cross-product
  gain: 1.0e+5  # B-dot's, in A·m²·s/T
  rate_hz: 5
  torquer_duty: 0.8  # the magnetometer has the rest of the cycle to itself
  delay_s: 0.02
  estimator:
    method: mekf
    # Far above the sensors' noise: albedo, calibration and the cage err slowly, and do not average out.
    field_noise_ut: 3.0
    sun_noise_deg: 60.0
    gyro_noise_deg_s: 0.01
  pointing:
    target: inertial
    # Slow by need: the missing torque along the field comes only as the orbit turns it.
    natural_frequency_rad_s: 0.0014
    damping: 1.3

requirements:
  - {name: pointing_error_deg, unit: deg, limit: 10.0}
  - {name: estimation_error_deg, unit: deg, limit: 3.0}
  - {name: estimate_available_percent, unit: "%", limit: 99, bound: at_least}
  - {name: missed_deadlines_percent, unit: "%", limit: 5, modes: [real-time]}
