# hil campaign examples/flight/campaign.yaml
scenario: sprout-detumble
runs: 100
set:
  control.law: build/libbdot.so
  control.law_settings.gain: 1.0e+5
random:
  spacecraft.initial_attitude: {distribution: attitude}
