# From the repository's root: docker build -f deploy/Dockerfile -t onwing:0.1.0 .

FROM python:3.11-slim AS build
COPY . /source
# This numba knows a cached kernel's source by its content. Those that go by its modification
# time miss the cache, since a layer does not keep fractions of a second.
RUN python -m venv /opt/onwing \
    && cd /source \
    && /opt/onwing/bin/pip install --no-cache-dir ".[confluent,dashboard]" "numba>=0.68"

FROM python:3.11-slim
COPY --from=build /opt/onwing /opt/onwing
COPY deploy/image /opt/image

# numba keys its cache by CPU. With the builder's own, any other machine would compile again.
ENV NUMBA_CPU_NAME=generic
ENV PATH=/opt/onwing/bin:$PATH
RUN NUMBA_CACHE_DIR=/opt/image/kernels sh /opt/image/warm-up.sh \
    && chmod -R a+rX /opt/image \
    && useradd --uid 10001 --user-group --home-dir /tmp --no-create-home onwing \
    && install -d -o onwing -g onwing /data

ENV NUMBA_CACHE_DIR=/tmp/kernels
USER 10001:10001
WORKDIR /data
ENTRYPOINT ["sh", "/opt/image/entrypoint.sh"]
CMD ["--help"]
