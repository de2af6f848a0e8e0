"""What the tests of the released interfaces share. Adding a name is free; removing or renaming one is not.

`formats/interface/vN.json` is what the tests' `describe_` functions found when they were run against that
release's own code. Never make one again.
"""

import json

import pytest

from support import ROOT, parsed

FORMATS = ROOT / "tests/formats"
V1, TREND = FORMATS / "v1/logistic", FORMATS / "v2/trend"


def for_each_release(section):
    """Runs a test for each release that pins this section, which it gets as `released`."""
    releases = {path.stem: json.loads(path.read_text()) for path in sorted(FORMATS.glob("interface/v*.json"))}
    pins = [pytest.param(each[section], id=name) for name, each in releases.items() if section in each]
    assert pins, f"no release pins {section}"
    return pytest.mark.parametrize("released", pins)


def broken(old, new, path=""):
    """What `new` has lost or changed. A table or a list may grow, but for the list of what is `required`."""
    if isinstance(old, dict) and isinstance(new, dict):
        lost = [f"{path}/{key} is gone" for key in old if key not in new]
        return lost + [
            each for key in old if key in new for each in broken(old[key], new[key], f"{path}/{key}")
        ]
    if isinstance(old, list) and isinstance(new, list):
        if path.endswith("/required"):
            return [f"{path} has gained {item}" for item in new if item not in old]
        return [f"{path} has lost {item}" for item in old if item not in new]
    return [] if old == new else [f"{path} was {old!r} and is {new!r}"]


def v1_readings():
    return parsed(b"\n".join((V1 / "readings.jsonl").read_bytes().splitlines()[:24]))


def key_paths(content, path=""):
    if isinstance(content, list):
        return {path}.union(*(key_paths(item, f"{path}[]") for item in content))
    if not isinstance(content, dict) or path.endswith("prediction"):  # That is the published message.
        return {path}
    return {path}.union(
        *(key_paths(value, f"{path}.{key}".lstrip(".")) for key, value in content.items())
    ) - {""}
