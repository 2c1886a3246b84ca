# Two controller images on one plant: the Rust example runs the loop "cutback", and fermloop's own
# image runs the other four. docs/how-to/docker.md says what to build first. From the top folder:
#   docker compose -f compose.yaml -f examples/loops/compose.yaml up

services:
  scheduler:
    # An image that offers the kind rust-pi gets the gains that are listed for that kind. The
    # scheduler keeps it from winding up, with the law's integral time as the tracking time.
    command: >-
      serve scheduler --host 0.0.0.0 --speed=${SPEED:-}
      --live --live-at 0.0.0.0:${LIVE_PORT:-8480} --wait-for cutback
      --set 'controllers.rust={kind: rust-pi, kp: -0.004, ki: -0.12}'
      --set loops.cutback.tracking_time=2min ${OPTIONS:-}
    environment:
      SCENARIO: ${SCENARIO:-examples/loops/vessel.yaml}
    depends_on: [cutback]

  cutback:
    image: ${CUTBACK_IMAGE:-rust-controller}
    user: ${RUN_AS:-}
    environment:
      FERMLOOP_SCHEDULER: opc.tcp://scheduler:4840/cutback
      FERMLOOP_CREDENTIALS: /credentials
      FERMLOOP_DEADLINE: ${DEADLINE:-30}
    volumes:
      - handout:/credentials/service:ro
    networks: [loop]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
