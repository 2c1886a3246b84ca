# Puts the virtual PLC behind compose.gateway.yaml, encrypted and writing:
#   SCENARIO=my.yaml CONTROLLER_IMAGE=mine docker compose -f compose.gateway.yaml -f docker/gateway-rehearsal.yaml up

services:
  plc:
    image: fermloop-plant
    build:
      context: .
      target: plant
      args:
        BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim}
    command: >-
      plc --speed ${SPEED:-20} --wait --host 0.0.0.0 --advertise opc.tcp://plc:4840
      --tags /handout/tags.yaml --overwrite ${OPTIONS:-}
    environment:
      SCENARIO: ${SCENARIO:?name the scenario}
      BATCH: ${BATCH:-}
      FERMLOOP_CREDENTIALS: /credentials
    volumes:
      - ./runs:/work/runs
      - ${SCENARIO_DIR:-.}:/scenarios:ro
      - plc-credentials:/credentials
      - plc-handout:/handout
    user: ${RUN_AS:-root}
    cap_drop: [ALL]
    cap_add: [CHOWN, SETGID, SETUID]
    security_opt: ["no-new-privileges:true"]

  gateway:
    command: >-
      commission --lockstep --host 0.0.0.0 --server-credentials /credentials
      --tags /plant/tags.yaml --write ${OPTIONS:-}
    environment:
      FERMLOOP_TAGS: ""
    volumes:
      - plc-handout:/plant:ro
    depends_on:
      controller: {condition: service_started}
      plc: {condition: service_healthy}

volumes:
  plc-credentials:
  plc-handout:
