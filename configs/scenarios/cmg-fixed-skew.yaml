# A quarter turn with an ordinary pyramid, for a bench with no skew drive such as virtual-cmg-fixed.
# The rig is our reference rig. pinv and mpc also run there, and as-predictive with steering.lock_skew.
version: 1
job: cmg
name: cmg-fixed-skew
description: 90° about z with a pyramid of four CMGs whose skew is fixed
duration_s: 35

cmg:
  skew: {home_deg: 54.73}  # the angle at which the pyramid is built

control:
  law: gsr
  rate_gain: 1.6

targets:
  - {axis: [0, 0, 1], angle_deg: 90}

requirements:
  - {name: settling_time_s, unit: s, limit: 28}
  - {name: overshoot_deg, unit: deg, limit: 1}
  - {name: pointing_error_deg, unit: deg, limit: 0.25}
  - {name: missed_deadlines_percent, unit: "%", limit: 5, modes: [real-time]}
