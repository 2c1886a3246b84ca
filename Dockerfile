# One image for each service: --target estimator, controller, plant or scheduler.
# docs/how-to/docker.md says how to build them without the internet.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS base
ENV PATH=/opt/fermloop/bin:$PATH PYTHONUNBUFFERED=1 XDG_CACHE_HOME=/tmp/cache
HEALTHCHECK --interval=5s --timeout=5s --start-period=60s \
    CMD ["python", "-IS", "/opt/fermloop/health.py"]
ENTRYPOINT ["python", "-I", "/opt/fermloop/entrypoint.py"]
WORKDIR /work
RUN python3 -m venv /opt/fermloop \
    && useradd --uid 10001 --home-dir /work fermloop \
    && chown fermloop /work \
    && install -d -m 1777 /credentials /handout

# These two fill folders that the images copy over /opt/fermloop.
FROM base AS libraries
COPY pyproject.toml docker/layers.py docker/wheels ./
RUN python layers.py libraries .

# The only stage with a compiler, which the build takes from a wheel, for the FMUs.
FROM base AS package
COPY . .
RUN python docker/layers.py package docker/wheels

FROM base AS service
USER 10001
COPY --from=libraries /layers/common /opt/fermloop
COPY --from=package /layers/fermloop /opt/fermloop

FROM service AS plant
CMD ["serve", "plant"]
COPY --from=libraries /layers/fmi /opt/fermloop

# An estimator can run an FMU of its own.
FROM plant AS estimator
CMD ["serve", "estimator"]

FROM service AS scheduler
CMD ["serve", "scheduler"]
COPY --from=libraries /layers/pages /opt/fermloop

FROM service AS controller
CMD ["serve", "controller"]
# A kind from `fermloop list`. Without one, the image builds the scenario's choice.
ARG CONTROLLER=
ENV FERMLOOP_LAW=${CONTROLLER}
COPY --from=package /built-in-laws/${CONTROLLER:-.any} /opt/fermloop
