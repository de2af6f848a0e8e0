#!/bin/sh
# numba does not even read a cache that it cannot write to, so it is given a copy.
set -eu

if ! { mkdir -p "$NUMBA_CACHE_DIR" && cp -R "$(dirname "$0")/kernels/." "$NUMBA_CACHE_DIR"; }; then
    echo "onwing: $NUMBA_CACHE_DIR cannot be written, so every start compiles; mount a tmpfs on /tmp" >&2
fi
exec onwing "$@"
