#!/bin/sh
# Compile every method's kernels into NUMBA_CACHE_DIR, by fitting and running on simulated fleets.
set -eu

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

onwing simulate --engines 12 --regimes 6 --output fleet
onwing fit fleet/train_simulated.txt --method calibrated --output calibrated.json
onwing fit fleet/train_simulated.txt --method logistic --output logistic.json
onwing replay fleet/test_simulated.txt --to readings.jsonl
onwing run --model calibrated.json --source readings.jsonl --sink calibrated.jsonl
onwing run --model logistic.json --source readings.jsonl --sink logistic.jsonl

# Conditions are corrected by regime, as above, or by regression, and each fit has its own kernels.
onwing simulate --engines 8 --output fleet.h5
onwing fit fleet.h5 --method logistic --output regression.json

onwing simulate --fleet airline --engines 10 --output airline
onwing fit airline/history.csv --events airline/events.csv --conditions oat --limit egt_margin=0 --until shop_visit --output trend.json
onwing run --model trend.json --source airline/history.csv --events airline/events.csv --sink /dev/null
