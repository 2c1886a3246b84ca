# The controller against the virtual PLC, encrypted and writing, as it will be on the plant:
#   docker compose -f compose.rehearsal.yaml up
# docs/how-to/docker.md lists the variables.

x-build: &build
  context: .
  args: &base
    BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim}

x-environment: &environment
  SCENARIO: ${SCENARIO:-fedbatch}
  BATCH: ${BATCH:-}
  FERMLOOP_CREDENTIALS: /credentials
  FERMLOOP_DEADLINE: ${DEADLINE:-30}

x-service: &service
  # Root only until the entry point has become the owner of ./runs, before fermloop starts.
  user: ${RUN_AS:-root}
  cap_drop: [ALL]
  cap_add: [CHOWN, SETGID, SETUID]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s

services:
  plc:
    <<: *service
    image: fermloop-plant
    build: {<<: *build, target: plant}
    command: >-
      plc --speed ${SPEED:-20} --wait --host 0.0.0.0 --advertise opc.tcp://plc:4840
      --tags /handout/tags.yaml --overwrite ${OPTIONS:-}
    environment: *environment
    volumes:
      - ./runs:/work/runs
      - ${SCENARIO_DIR:-.}:/scenarios:ro
      - plc-credentials:/credentials
      - plc-handout:/handout
    ports:
      - 127.0.0.1:${OPCUA_PORT:-4840}:4840
    networks: [field, default]

  controller:
    <<: *service
    image: ${CONTROLLER_IMAGE:-fermloop-controller:law-}${CONTROLLER:-}
    command: serve controller --tags /credentials/service/tags.yaml --write ${OPTIONS:-}
    environment: *environment
    volumes:
      - ./runs:/work/runs
      - ${SCENARIO_DIR:-.}:/scenarios:ro
      - plc-handout:/credentials/service:ro
    networks: [field]
    depends_on:
      controller-image: {condition: service_started}
      plc: {condition: service_healthy}

  controller-image:
    image: fermloop-controller:law-${CONTROLLER:-}
    build: {<<: *build, target: controller, args: {<<: *base, CONTROLLER: "${CONTROLLER:-}"}}
    scale: 0

networks:
  field: {internal: true}

volumes:
  plc-credentials:
  plc-handout:
