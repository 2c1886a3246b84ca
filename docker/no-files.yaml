# Keeps SCENARIO_DIR, with any .env in it, from a controller image that needs none of your files:
#   CONTROLLER_IMAGE=their-controller docker compose -f compose.yaml -f docker/no-files.yaml up

services:
  controller:
    volumes:
      - empty:/scenarios:ro

volumes:
  empty:
