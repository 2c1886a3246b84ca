# Any controller image against a plant's OPC UA server, behind fermloop's gateway:
#   TAGS=tags.yaml SCENARIO=my.yaml BATCH=b17 CONTROLLER_IMAGE=mine docker compose -f compose.gateway.yaml up
# It writes nothing to the plant unless OPTIONS has --write. Read docs/how-to/commissioning.md first.

x-build: &build
  context: .
  args: &base
    BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim}

services:
  gateway:
    image: fermloop-scheduler
    build: {<<: *build, target: scheduler}
    command: >-
      commission --lockstep --host 0.0.0.0 --server-credentials /credentials ${OPTIONS:-}
    environment:
      SCENARIO: ${SCENARIO:?name the scenario}
      FERMLOOP_TAGS: ${TAGS:-tags.yaml}
      BATCH: ${BATCH:-}
      FERMLOOP_CREDENTIALS: /plant
      FERMLOOP_DEADLINE: ${DEADLINE:-30}
      FERMLOOP_ENDPOINT: ${FERMLOOP_ENDPOINT:-}
      FERMLOOP_USER: ${FERMLOOP_USER:-}
      FERMLOOP_PASSWORD: ${FERMLOOP_PASSWORD:-}
    volumes:
      - ./runs:/work/runs
      - ${SCENARIO_DIR:-.}:/scenarios:ro
      - ${CREDENTIALS:-./credentials}:/plant
      - credentials:/credentials
      - handout:/handout
    networks: [loop, default]
    # Root only until the entry point has become the owner of ./runs, before fermloop starts.
    user: ${RUN_AS:-root}
    cap_drop: [ALL]
    cap_add: [CHOWN, SETGID, SETUID]
    security_opt: ["no-new-privileges:true"]
    restart: ${RESTART:-no}
    # So that it is stopped first, and has time to take the actuator to its fallback.
    depends_on:
      controller: {condition: service_started}
    stop_grace_period: ${STOP_GRACE:-30s}

  # It reaches the gateway alone, and gets no file of yours, since those hold the plant's key.
  controller:
    image: ${CONTROLLER_IMAGE:?name the controller image}
    environment:
      FERMLOOP_SCHEDULER: opc.tcp://gateway:4840
      FERMLOOP_CREDENTIALS: /credentials
      FERMLOOP_DEADLINE: ${DEADLINE:-30}
    volumes:
      - handout:/credentials/service:ro
    networks: [loop]
    user: ${RUN_AS:-}
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: ${RESTART:-no}

networks:
  loop: {internal: true}

volumes:
  credentials:
  handout:
