# A cage on the supply of dac_supply.py. Install it, and fly it on its twin:
#   pip install ./examples/drivers
#   hil run sprout-detumble --bench examples/drivers/dac-cage.yaml --fast
devices:
  coils:
    driver: dac-supply
    port: twin  # with hardware, leave this line out
    channels:
      1: &coil {max_current_a: 2.4, max_voltage_v: 20}
      2: *coil
      3: *coil
  reference: {driver: hmr2300, port: twin}
  board: {driver: board-link, port: twin}

cage:
  coils: [{supply: coils, channel: 1}, {supply: coils, channel: 2}, {supply: coils, channel: 3}]
  matrix_ut_per_a: [[72, 3, -2], [-2, 68, 5], [2, -4, 76]]
  ambient_ut: [19, -3, -45]
  lag_s: 0.06
  reference: reference
  reference_position_m: [0.4, 0, 0]
