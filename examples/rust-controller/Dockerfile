# Build the program first: see docs/how-to/own-controller.md.
ARG BASE_IMAGE=debian:stable-slim
FROM ${BASE_IMAGE}
ARG PROFILE=release
COPY target/${PROFILE}/rust-controller /usr/local/bin/
USER 10001
ENTRYPOINT ["rust-controller"]
