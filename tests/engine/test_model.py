import json
from dataclasses import replace

import numpy as np
import pytest

from onwing.engine import InputError, Model
from support import ROOT, predict, with_nulls


def test_saved_model_loads_equal_with_its_id(any_model, tmp_path):
    any_model.save(tmp_path / "model.json")
    content = json.loads((tmp_path / "model.json").read_text())
    assert (content["format"], content["version"], content["id"]) == ("onwing-model", 3, any_model.id)
    assert Model.load(tmp_path / "model.json").model_dump() == any_model.model_dump()


@pytest.mark.slow
def test_same_data_in_any_order_gives_the_same_model(fleet, method, model_of_first):
    few = fleet.train.of_engines("12345")
    shuffled = few.take(np.random.default_rng(0).permutation(len(few)))
    fitted = model_of_first(5, method).id
    assert fitted == Model.fit(shuffled, method=method).id
    assert fitted != model_of_first(3, method).id


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "[]", "not a model"),
        (lambda text: text.replace('"version": 3', '"version": 4'), "newer"),
        (lambda text: text.replace('"healthy": [', '"healthy": [1.0, '), "shape"),
        (lambda text: text.replace('"healthy": [', '"healthy": [1'), "does not match its id"),
    ],
)
def test_unusable_model_file_is_refused(model_file, tmp_path, spoil, cause):
    (tmp_path / "model.json").write_text(spoil(model_file.read_text()))
    with pytest.raises(InputError, match=cause):
        Model.load(tmp_path / "model.json")


@pytest.mark.slow
def test_channel_names_make_no_difference(fleet, method):
    few = with_nulls(fleet.train.of_engines("12345"), 0.05)
    renamed = replace(
        few, channels=[f"c{k}" for k in range(len(few.channels))], conditions=["c0", "c1", "c2"]
    )
    lives = [
        [p["rul"] for p in predict(Model.fit(flights, method=method), flights)] for flights in (few, renamed)
    ]
    assert lives[0] == lives[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"features": ["nothing"]}, '"nothing" is not in the data'),
        ({"features": ["epr"]}, "no sensor varies"),
        ({"censored": ["99"]}, '"99" is not in the data'),
        ({"censored": ["1"]}, "2 engines that ran to failure"),
    ],
)
def test_fit_explains_what_it_cannot_use(fleet, options, cause):
    with pytest.raises(InputError, match=cause):
        Model.fit(fleet.train.of_engines("123"), **options)


@pytest.mark.slow
def test_readmes_library_example_runs(tmp_path, monkeypatch, capsys):
    from onwing.cli.main import main

    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "--engines", "5"]) == 0
    exec((ROOT / "README.md").read_text().split("```python\n")[1].split("```")[0], {})
    assert len(capsys.readouterr().out.splitlines()) > 3
