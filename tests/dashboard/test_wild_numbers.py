from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import pytest

PLAN = "months turnaround cost_ratio slots spares utilisation offset limit"
NUMBERS = {
    "fleet": "horizon offset limit",
    "fleet.csv": "horizon offset limit",
    "changes": "horizon limit",
    "plan": PLAN,
    "plan.csv": PLAN,
}


def status(url):
    try:
        with build_opener(ProxyHandler({})).open(url) as response:
            return response.status
    except HTTPError as error:
        with error:
            return error.code


@pytest.mark.parametrize("page", NUMBERS)
def test_wild_number_in_a_query_is_a_bad_request(site, line, page):
    site.take(line("1", 10, time="2026-12-10"), line("1", 50, time="2026-12-20"))
    for name in NUMBERS[page].split():
        assert status(f"{site.url}api/{page}?{name}=10") == 200
        for value in ("9" * 19, "9" * 400, "9" * 5000, "1e300", "-1", "nan", "inf", "-inf"):
            assert status(f"{site.url}api/{page}?{name}={value}") == 400, (name, value[:20])
