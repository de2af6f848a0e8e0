import csv
import shutil

import h5py
import numpy as np
import pytest

from onwing.engine import InputError
from onwing.replay import read
from onwing.replay.readers import ncmapss
from onwing.replay.simulation.run_to_failure import simulate, write_ncmapss
from support import onwing


@pytest.fixture
def path(tmp_path):
    write_ncmapss(simulate(3, by_flight=True), tmp_path / "fleet.h5")
    return tmp_path / "fleet.h5"


@pytest.mark.slow
@pytest.mark.parametrize("chunk", [7, ncmapss.CHUNK_ROWS])
def test_each_flight_becomes_one_reading_whatever_the_chunk_size(path, monkeypatch, chunk):
    monkeypatch.setattr(ncmapss, "CHUNK_ROWS", chunk)
    flights, expected = read(path, split="test"), simulate(3, by_flight=True).test
    assert (flights.engines, flights.channels, flights.conditions) == (
        expected.engines,
        expected.channels,
        expected.conditions,
    )
    assert flights.values == pytest.approx(expected.values)


@pytest.mark.slow
def test_splits_and_hidden_channels_come_only_when_asked(path):
    assert [len(set(read(path, split=split).engines)) for split in ("dev", "test", "all")] == [3, 3, 6]
    assert [len(read(path, hidden=hidden).channels) for hidden in (False, ["SmFan"], True)] == [22, 23, 46]


@pytest.mark.slow
def test_compressed_float32_copy_reads_the_same(path, tmp_path):
    with h5py.File(path) as original, h5py.File(tmp_path / "copy.h5", "w") as copy:
        for name, dataset in original.items():
            copy.create_dataset(
                name, data=dataset, dtype="f4" if dataset.dtype == "f8" else None, compression="gzip"
            )
    assert read(tmp_path / "copy.h5").values == pytest.approx(read(path).values, rel=1e-5)


@pytest.mark.slow
def test_unknown_second_is_left_out_of_its_flights_mean(path):
    before = read(path).values
    with h5py.File(path, "r+") as file:
        file["X_s_dev"][3, 0] = np.nan
    assert read(path).values == pytest.approx(before)


def test_truncated_file_and_missing_dataset_are_named(path, tmp_path):
    (tmp_path / "short.h5").write_bytes(path.read_bytes()[:-32])
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path / "short.h5")
    with h5py.File(path, "r+") as file:
        del file["X_s_test"]
    with pytest.raises(InputError, match="X_s_test is missing"):
        read(path)


def test_readings_are_nasas_per_flight_statistics(nasa):
    with (nasa.folder / "ncmapss/flights/DS02.csv").open() as file:
        rows = {
            (row["unit"], int(row["cycle"])): row for row in csv.DictReader(file) if row["split"] == "test"
        }
    assert len(nasa.flights("DS02", "test")) == len(rows)
    for reading in nasa.flights("DS02", "test"):
        row = rows[reading.engine, reading.cycle]
        assert reading.values == {
            name: pytest.approx(float(row.get(name) or row[f"{name}_mean"])) for name in reading.values
        }


def test_labels_and_hidden_channels_reach_no_prediction(nasa, method, tmp_path):
    original, model = nasa.path("DS02", "test"), nasa.model_file("DS02", method)
    with h5py.File(shutil.copy(original, tmp_path / "altered.h5"), "r+") as file:
        file["A_test"][:, 2:] = 9
        for name in ("Y_test", "T_test", "X_v_test"):
            file[name][:] = 3
    altered = onwing(
        "run", "--model", model, stdin=onwing("replay", tmp_path / "altered.h5", "--hidden").stdout
    ).stdout
    assert altered == onwing("run", "--model", model, "--source", original).stdout
    assert len(altered.splitlines()) == 202
