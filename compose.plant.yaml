# The controller against a plant's OPC UA server, with no scheduler:
#   TAGS=tags.yaml SCENARIO=my.yaml BATCH=b17 docker compose -f compose.plant.yaml up
# It writes nothing to the plant unless OPTIONS has --write. Read docs/how-to/commissioning.md first.

x-build: &build
  context: .
  args: &base
    BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim}

x-client: &client
  environment:
    SCENARIO: ${SCENARIO:?name the scenario}
    FERMLOOP_TAGS: ${TAGS:?name the tag map}
    BATCH: ${BATCH:?name the batch}
    FERMLOOP_CREDENTIALS: /credentials
    FERMLOOP_DEADLINE: ${DEADLINE:-30}
    FERMLOOP_ENDPOINT: ${FERMLOOP_ENDPOINT:-}
    FERMLOOP_USER: ${FERMLOOP_USER:-}
    FERMLOOP_PASSWORD: ${FERMLOOP_PASSWORD:-}
  volumes:
    - ./runs:/work/runs
    - ${SCENARIO_DIR:-.}:/scenarios:ro
    - ${CREDENTIALS:-./credentials}:/credentials
  # Root only until the entry point has become the owner of ./runs, before fermloop starts.
  user: ${RUN_AS:-root}
  cap_drop: [ALL]
  cap_add: [CHOWN, SETGID, SETUID]
  security_opt: ["no-new-privileges:true"]
  restart: ${RESTART:-no}
  # Time to take the actuator to its fallback.
  stop_grace_period: ${STOP_GRACE:-30s}

services:
  controller:
    <<: *client
    image: ${CONTROLLER_IMAGE:-fermloop-controller:law-}${CONTROLLER:-}
    command: serve controller ${OPTIONS:-}
    depends_on: [controller-image]

  controller-image:
    image: fermloop-controller:law-${CONTROLLER:-}
    build: {<<: *build, target: controller, args: {<<: *base, CONTROLLER: "${CONTROLLER:-}"}}
    scale: 0

  # Only for a tag map with estimator.* tags: add --profile estimator.
  estimator:
    <<: *client
    image: fermloop-estimator
    build: {<<: *build, target: estimator}
    command: serve estimator ${OPTIONS:-}
    profiles: [estimator]
