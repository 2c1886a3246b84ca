# A scenario in four containers: docker compose up
# docs/how-to/docker.md lists the variables. Compose 1.29 reads this file too, so it has no top-level
# name and no nested variables.

x-build: &build
  context: .
  args: &base
    BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim}

x-client: &client
  user: ${RUN_AS:-}
  environment:
    FERMLOOP_SCHEDULER: opc.tcp://scheduler:4840
    FERMLOOP_CREDENTIALS: /credentials
    FERMLOOP_DEADLINE: ${DEADLINE:-30}
    FERMLOOP_STEP_TIMEOUT: ${FERMLOOP_STEP_TIMEOUT:-}
  volumes:
    - ${SCENARIO_DIR:-.}:/scenarios:ro
    - handout:/credentials/service:ro
  networks: [loop]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  scheduler:
    image: fermloop-scheduler
    build: {<<: *build, target: scheduler}
    command: >-
      serve scheduler --host 0.0.0.0 --speed=${SPEED:-}
      --live --live-at 0.0.0.0:${LIVE_PORT:-8480} ${OPTIONS:-}
    environment:
      SCENARIO: ${SCENARIO:-fedbatch}
      FERMLOOP_CREDENTIALS: /credentials
      FERMLOOP_DEADLINE: ${DEADLINE:-30}
      FERMLOOP_LIVE_TOKEN: ${FERMLOOP_LIVE_TOKEN:-}
    volumes:
      - ./runs:/work/runs
      - ${SCENARIO_DIR:-.}:/scenarios:ro
      - credentials:/credentials
      - handout:/handout
    ports:
      - 127.0.0.1:${OPCUA_PORT:-4840}:4840
      - 127.0.0.1:${LIVE_PORT:-8480}:${LIVE_PORT:-8480}
    networks: [loop, default]
    # Root only until the entry point has become the owner of ./runs, before fermloop starts.
    user: ${RUN_AS:-root}
    cap_drop: [ALL]
    cap_add: [CHOWN, SETGID, SETUID]
    security_opt: ["no-new-privileges:true"]
    # So that it is stopped first, and can still ask the others for their state.
    depends_on: [plant, estimator, controller]
    stop_grace_period: 30s

  plant:
    <<: *client
    image: fermloop-plant
    build: {<<: *build, target: plant}

  estimator:
    <<: *client
    image: fermloop-estimator
    build: {<<: *build, target: estimator}

  # It has no build of its own, so that nothing is ever built over CONTROLLER_IMAGE.
  controller:
    <<: *client
    image: ${CONTROLLER_IMAGE:-fermloop-controller:law-}${CONTROLLER:-}
    depends_on: [controller-image]

  # These two are only built. The second is what your own Dockerfile starts from.
  controller-image:
    image: fermloop-controller:law-${CONTROLLER:-}
    build: {<<: *build, target: controller, args: {<<: *base, CONTROLLER: "${CONTROLLER:-}"}}
    scale: 0
  controller-base:
    image: fermloop-controller
    build: {<<: *build, target: controller}
    scale: 0

networks:
  loop: {internal: true}

volumes:
  credentials:
  handout:
