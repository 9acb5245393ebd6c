# An air-bearing rig with an ordinary pyramid of four CMGs, all twins. It has no axis called skew, so the
# pyramid's angle is the scenario's cmg.skew.home_deg. To use hardware, copy this file, give both devices their
# real ports, and put in your drives' figures and your rig's limits.
version: 1
name: virtual-cmg-fixed
description: A pyramid with no skew drive. Four CiA 402 drives and four ODrive wheels on one CAN bus, and a VN-100, all twins.
usual_scenario: cmg-fixed-skew

devices:
  drives:  # with no rate_hz here, the bus cycles at the host's rate
    driver: can-drives
    port: twin
    interface: slcan
    bitrate: 1000000
    adapter_baud: 921600
    axes:
      gimbal_1: &gimbal
        protocol: cia402
        node_id: 1
        gear_ratio: 50
        counts_per_rev: 4096
        speed_limit_rad_s: 1.0
        stop: quick-stop
        homing: {method: 19, position_deg: 0, search_speed_deg_s: 20, approach_speed_deg_s: 2}
      gimbal_2: {<<: *gimbal, node_id: 2}
      gimbal_3: {<<: *gimbal, node_id: 3}
      gimbal_4: {<<: *gimbal, node_id: 4}
      wheel_1: &wheel
        protocol: odrive
        node_id: 8
        rate_hz: 10
        speed_limit_rad_s: 550
        stop: coast
      wheel_2: {<<: *wheel, node_id: 9}
      wheel_3: {<<: *wheel, node_id: 10}
      wheel_4: {<<: *wheel, node_id: 11}
  attitude:
    driver: vn100
    port: twin
    baud: 460800
    rate_hz: 100
    mounting: [1, 0, 0, 0]  # x along the platform's, z down
    heading_mode: relative  # a cage's field would corrupt a magnetic heading

rig:
  max_tilt_deg: 180  # only a virtual platform can turn over: a real one needs its own figure here
  max_rate_deg_s: 20

guard:
  stale_s: 0.5
