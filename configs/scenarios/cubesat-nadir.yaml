version: 1
job: magnetic
name: cubesat-nadir
description: A 3U CubeSat detumbles, then points at the Earth to 0.1° with four wheels, a star tracker and GNSS.
duration_s: 17217  # three orbits; the errors are those of the last

host:
  rate_hz: 5

orbit:  # sun-synchronous, at 550 km
  start: "2026-03-20T12:00:00Z"
  elements: {semi_major_axis_km: 6928.1, eccentricity: 0.001, inclination_deg: 97.6, raan_deg: 337.5, j2: true}

spacecraft:
  inertia_kg_m2: [0.041, 0.043, 0.008]  # z is the long axis, and points down
  initial_rate_deg_s: [2.887, -2.887, 2.887]
  torquers:
    max_dipole_a_m2: 0.2
  magnetometer:
    source: stimulated
    noise_ut: 0.05
    bias_ut: [0.10, -0.08, 0.05]
    torquer_coupling_ut_per_a_m2: [20, 20, 20]
  gyro:
    noise_deg_s: 0.005
    bias_deg_s: [0.05, -0.03, 0.04]
    bias_walk_deg_s_per_sqrt_s: 1.0e-5
  sun_sensors: {half_angle_deg: 85, noise: 0.005, albedo: 0.3}
  star_tracker:
    boresight: [0, -0.6, -0.8]  # up, and away from the sun's side of the orbit
    noise_across_arcsec: 10
    noise_about_arcsec: 60
    max_rate_deg_s: 2
    sun_exclusion_deg: 35
    earth_exclusion_deg: 25
    delay_s: 0.1
  gnss: {position_noise_m: 10, velocity_noise_m_s: 0.1, rate_hz: 1}
  wheels:
    axes: [[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]  # a pyramid: any three can turn the body
    max_torque_n_m: 1.0e-3
    max_momentum_n_m_s: 0.015
    coulomb_friction_n_m: 5.0e-6
    viscous_friction_per_s: 1.0e-3
    inertia_kg_m2: 2.4e-5
    noise_n_m_s: 1.0e-6

disturbances:
  gravity_gradient: true
  drag: true
  solar_pressure: true
  residual_dipole_a_m2: [0.02, 0.02, 0.02]
  box:
    size_m: [0.1, 0.1, 0.34]
    pressure_offset_m: [0.003, -0.003, 0.015]

control:
  law: cross-product
  gain: 1.0e+5
  rate_hz: 5
  torquer_duty: 0.8
  delay_s: 0.02
  estimator:
    # Far above the sensors' noise: these two err slowly, and must not pull the tracker's estimate away.
    field_noise_ut: 10.0
    sun_noise_deg: 100.0
    gyro_noise_deg_s: 0.005
  mode_rule: {point_below_deg_s: 1.0, detumble_above_deg_s: 3.0}
  pointing:
    target: nadir
    natural_frequency_rad_s: 0.3
    damping: 1.0
    cancel_friction: true
    cancel_residual_dipole: true
  believed:  # as measured on the ground: none is exact
    spacecraft:
      inertia_kg_m2: [0.040, 0.044, 0.0085]
      wheels: {coulomb_friction_n_m: 4.0e-6}
    disturbances:
      residual_dipole_a_m2: [0.018, 0.022, 0.019]

requirements:
  - {name: pointing_error_deg, unit: deg, limit: 0.1}
  - {name: peak_pointing_error_deg, unit: deg, limit: 0.3}
  - {name: estimate_available_percent, unit: "%", limit: 99, bound: at_least}
  - {name: missed_deadlines_percent, unit: "%", limit: 5, modes: [real-time]}
