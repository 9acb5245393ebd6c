# `docker compose up` runs the demo on twins, with a console. See docs/install.md for the profiles.
# This file has not met a Docker engine: its commands are tested as plain processes.
x-service: &service
  build: .
  image: adcs-hil
  init: true
  user: hil
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes:
    - runs:/srv/hil/runs
    - sockets:/tmp  # where the console finds a run
  stop_grace_period: 30s  # SIGTERM takes a bench to its safe state, and must be given the time

services:
  twins:
    <<: *service
    command: [hil, twins, virtual, --tcp, --write, /tmp/twins.yaml]
    healthcheck:
      test: [CMD, test, -f, /tmp/twins.yaml]
      interval: 1s
      retries: 180  # the first start compiles

  bench:
    <<: *service
    command: [hil, run, demo, --bench, /tmp/twins.yaml]
    network_mode: service:twins  # so that the twins need listen only on loopback
    depends_on:
      twins: {condition: service_healthy}
    ulimits: {rtprio: 40, memlock: -1}

  console:
    <<: *service
    command: [hil, console, --host, 0.0.0.0, --port, "8640"]
    ports: ["127.0.0.1:8640:8640"]

  hardware:
    <<: *service
    profiles: [hardware]
    command: [hil, run, /srv/hil/lab/scenario.yaml, --bench, /srv/hil/lab/bench.yaml]
    network_mode: none
    volumes: ["runs:/srv/hil/runs", "sockets:/tmp", "./lab:/srv/hil/lab:ro"]
    devices: [/dev/ttyUSB0, /dev/ttyUSB1, /dev/ttyUSB2, /dev/ttyUSB3, /dev/ttyACM0]  # those of your bench file
    group_add: [dialout]
    ulimits: {rtprio: 40, memlock: -1}

  scheduler:
    <<: *service
    profiles: [cluster]
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard]
    ports: ["127.0.0.1:8786:8786"]

  worker:
    <<: *service
    profiles: [cluster]
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard]
    depends_on: [scheduler]

volumes:
  runs:
  sockets:
    driver_opts: {type: tmpfs, device: tmpfs, o: "mode=1777"}
