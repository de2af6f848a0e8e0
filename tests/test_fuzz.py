"""Whatever is done to an input, it is read or refused in onwing's own words."""

import gzip
import json
import resource
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from onwing.cli.config import load_config
from onwing.cli.main import main
from onwing.engine import Fleet, InputError, Model, Settings
from onwing.engine.actors.pool import ActorPool
from onwing.engine.predictions import Predictions
from onwing.replay import read
from onwing.replay.readers.events import with_events_file
from onwing.replay.readers.labels import read_endings, read_modes
from onwing.replay.simulation.run_to_failure import simulate, write_ncmapss
from onwing.replay.stream import messages
from onwing.studies.uncertainty.spec import Study
from onwing.studies.uncertainty.study import run_study
from support import as_lines, assert_close, assert_sound, onwing, parsed, predict

PIECES = [
    *b'\n \r , ; " . - 0 9 { } [ ] : \x00 \xff \xef\xbb\xbf e400 1e30 -1e30 NaN null inf NA'.split(b" "),
    b" ",
    b"\t",
    b"9" * 40,
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from([b"", *PIECES]) | st.binary(max_size=3)),
    min_size=1,
    max_size=4,
)
TABLE = (
    b"engine,cycle,time,a,b,RUL\n1,1,2026-01-01,1.5,2,3\n"
    b"1,2,2026-01-02,,3,2\n1,3,2026-01-03,2.5,5,1\n1,4,2026-01-04,3,4,0\n"
)


def edited(content, edits):
    for place, length, piece in edits:
        at = int(place * len(content))
        content = content[:at] + piece + content[at + length :]
    return content


@pytest.fixture(scope="module")
def serviced_file(made_once, airline_folder):
    """A trend model with a limit, washes, shop visits and a condition."""

    def write(path):
        flights = read(airline_folder / "history.csv", events=airline_folder / "events.csv")
        Model.fit(flights, limits={"egt_margin": 0}, until=["shop_visit"], conditions=["oat"]).save(path)

    return made_once("serviced.json", write)


@pytest.fixture(scope="module")
def serviced(serviced_file):
    return Model.load(serviced_file)


@pytest.fixture(scope="module")
def samples(tmp_path_factory, fleet, model_file, serviced_file):
    folder, few = tmp_path_factory.mktemp("fuzz"), fleet.test.of_engines("1")
    write_ncmapss(simulate(1, by_flight=True), folder / "sample")
    lines = as_lines(few.take(few.cycles < 3))
    two = fleet.test.take(fleet.test.cycles < 3).of_engines("12")
    return folder / "file", {
        "table": (TABLE, lambda path: list(messages(read(path)))),
        "gzip": (gzip.compress(TABLE, mtime=0), read),
        "lines": (
            lines + b'{"engine":"1","cycle":2,"event":"failure"}',
            lambda path: list(messages(read(path))),
        ),
        "hdf5": ((folder / "sample").read_bytes(), read),
        "labels": (b"unit,RUL\n1,20\n2,30\n", lambda path: read_endings(path, two)),
        "ends": (b"unit,end\n1,20\n2,30\n", lambda path: read_endings(path, two)),
        "events": (
            b"unit,cycle,event,sensor\n1,2,wash,\n2,1,sensor_change,T24\n",
            lambda path: list(messages(with_events_file(two, path))),
        ),
        "modes": (b"engine,fault\n1,fan\n2,HPC\n", read_modes),
        "settings": (b'[uncertainty]\nwindow = 8\ndistributions = { Nc = "normal" }\n', load_config),
        "study table": (TABLE, lambda path: run_study(Study(data=path.name), path.parent)),
        "model": (model_file.read_bytes(), Model.load),
        "trend model": (serviced_file.read_bytes(), Model.load),
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [
        "table",
        "gzip",
        "lines",
        "hdf5",
        "labels",
        "ends",
        "events",
        "modes",
        "settings",
        "study table",
        "model",
        "trend model",
    ],
)
@given(edits=EDITS)
def test_damaged_file_is_read_or_refused_in_one_line(samples, kind, edits):
    path, (content, reader) = samples[0], samples[1][kind]
    path.write_bytes(edited(content, edits))
    with suppress(InputError):
        reader(path)


def sound_predictions(answer):
    """The arrays are checked too, since JSON has no way to write a NaN."""
    for column in (answer.health, answer.rul_mean, answer.rul_quantiles, answer.risk, answer.causes["mean"]):
        assert np.isfinite(column).all()
    predictions = parsed(answer.json_lines())
    for prediction in predictions:
        assert_sound(prediction)
    return predictions


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(0, 29), EDITS), max_size=6))
def test_damaged_messages_give_sound_predictions_or_rejects(any_model, fleet, changes):
    lines = as_lines(fleet.test.of_engines("1")).splitlines()[:30]
    for k, edits in changes:
        lines[k] = edited(lines[k], edits)
    pool = ActorPool(any_model, Settings())
    outcome = pool.process(pool.decoder.decode(lines))
    predictions = sound_predictions(Predictions(outcome, pool))
    assert len(predictions) + len(outcome.rejected) + outcome.repeats == 30


@pytest.mark.slow
@given(
    st.lists(
        st.tuples(
            st.integers(0, 900), st.lists(st.floats(-1e30, 1e30) | st.none(), min_size=24, max_size=24)
        ),
        max_size=20,
    )
)
def test_any_values_at_all_give_sound_predictions(any_model, fleet, readings):
    cycle, lines = 0, []
    for gap, values in readings:
        values = dict(zip(fleet.test.channels, values, strict=True))
        lines.append(json.dumps({"engine": "1", "cycle": (cycle := cycle + gap), "values": values}).encode())
    pool = ActorPool(any_model, Settings())
    sound_predictions(Predictions(pool.process(pool.decoder.decode(lines)), pool))


WILD = st.floats(-1e30, 1e30) | st.none()
WORK = st.sampled_from(
    [
        *({"event": "maintenance", "action": action} for action in ("wash", "shop_visit", "unheard of")),
        {"event": "sensor_change", "sensor": "egt_margin"},
        {"event": "overhaul"},
    ]
)
VALUES = st.fixed_dictionaries(
    {
        "egt_margin": st.floats(-90, 120) | WILD,
        "fuel_flow": st.floats(3600, 4500) | WILD,
        "oat": st.floats(-30, 50) | WILD,
    }
)
SERVICE = st.lists(
    st.tuples(
        st.sampled_from([0, 1, 20, 900, 20_000, -30]),
        WORK.map(lambda event: [event])
        | st.builds(lambda values, count: [{"values": values}] * count, VALUES, st.integers(1, 5)),
    ),
    max_size=12,
)


def log_of(service):
    """Runs of like readings get past the filter's tests for outliers."""
    cycle, log = 0, []
    for gap, run in service:
        cycle = max(cycle + gap, 0)
        log += [{"engine": "1", "cycle": cycle + k} | fields for k, fields in enumerate(run)]
        cycle = log[-1]["cycle"]
    return log


@pytest.mark.slow
@given(SERVICE)
def test_any_readings_and_events_give_sound_predictions_of_each_cause(serviced, service):
    for prediction in sound_predictions(Fleet(serviced).update_many(log_of(service))):
        causes = prediction["causes"].values()
        assert sum(cause["first"] for cause in causes) == pytest.approx(1, abs=1e-5)
        for life in (cause["rul"] for cause in causes):
            assert 0 <= life["p05"] <= life["p50"] <= life["p95"]
            assert prediction["rul"]["p50"] <= life["p50"] + 2e-3


@pytest.mark.slow
@settings(max_examples=40)
@given(SERVICE)
def test_backends_agree_on_any_readings_and_events(serviced, service):
    log = log_of(service)
    assert_close(predict(serviced, log, "reference"), predict(serviced, log))


def test_damaged_state_file_is_refused_and_the_output_is_kept(model_file, fleet, tmp_path, capsys):
    (tmp_path / "in.jsonl").write_bytes(as_lines(fleet.test))
    state, out = tmp_path / "fleet.db", tmp_path / "out.jsonl"
    command = [
        *map(
            str,
            [
                "run",
                "--model",
                model_file,
                "--source",
                tmp_path / "in.jsonl",
                "--sink",
                out,
                "--state",
                state,
            ],
        )
    ]
    assert main(command) == 0
    assert capsys.readouterr().err.endswith(" 0 rejects\n")
    whole, written = state.read_bytes(), out.read_bytes()
    size = b'"size": %d' % len(written)
    spoilt = (
        whole.replace(b"OWSN", b"owsn"),
        whole.replace(size, size[:-1] + b" "),
        whole.replace(b'"size"', b'"sizf"'),
    )
    for damaged in (whole[: len(whole) // 2], *spoilt):
        state.write_bytes(damaged)
        assert main(command) == 2
        assert len(capsys.readouterr().err.splitlines()) == 1
        assert out.read_bytes() == written


@pytest.mark.slow
@pytest.mark.parametrize("filler", [b"1,2,3\n", b"x", b","], ids=["rows", "one line", "one row of cells"])
def test_archive_that_unpacks_to_gigabytes_is_refused_under_a_cap_on_memory(tmp_path, filler):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(filler * ((12 << 20) // len(filler))) * 400)
    result = onwing(
        "replay",
        tmp_path / "bomb.gz",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30)),
    )
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
