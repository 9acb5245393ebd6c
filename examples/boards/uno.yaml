# The Arduino example on an emulated Uno, which has no magnetometer. From the top of the repository:
#   make -C firmware uno
#   hil run demo --fast --bench examples/boards/uno.yaml --set spacecraft.magnetometer.source=injected
devices:
  coil_x: {driver: kepco-bop, port: twin, max_current_a: 2, max_voltage_v: 20}
  coil_y: {driver: kepco-bop, port: twin, max_current_a: 2, max_voltage_v: 20}
  coil_z: {driver: kepco-bop, port: twin, max_current_a: 2, max_voltage_v: 20}
  reference: {driver: hmr2300, port: twin}
  board:
    driver: board-link
    port: twin
    program: [../../firmware/build/uno-board, "{port}", firmware/build/bdot-uno.elf, "0.5"]
    lockstep: true

cage:
  coils: [coil_x, coil_y, coil_z]
  matrix_ut_per_a: [[72, 3, -2], [-2, 68, 5], [2, -4, 76]]
  ambient_ut: [19, -3, -45]
  lag_s: 0.125
  reference: reference
  reference_position_m: [0.2, 0, 0]
