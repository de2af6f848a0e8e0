"""The pages, in headless Chromium."""

import os
import shutil

import pytest
from selenium import webdriver

from onwing.dashboard.board import Board
from onwing.dashboard.server import serving
from support import wait_until

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1360,900"
)


@pytest.fixture(scope="module")
def chromium():
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("the browser tests need chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in FLAGS.split() + (["--no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


class Page:
    def __init__(self, browser):
        self.browser, self.open = browser, browser.get

    def all(self, selector, what="textContent"):
        script = f"return [...document.querySelectorAll(arguments[0])].map((node) => node.{what})"
        return self.browser.execute_script(script, selector)

    def shows(self, selector, expected, what="textContent"):
        wait_until(lambda: self.all(selector, what) == expected, 30)

    def find(self, selector):
        return self.browser.find_element("css selector", selector)


@pytest.fixture
def page(chromium):
    """Fails the test on a script error, a bad SVG number, or anything that the security policy blocks."""
    yield Page(chromium)
    chromium.get("about:blank")
    assert [entry for entry in chromium.get_log("browser") if entry["source"] != "network"] == []


def test_fleet_page_pages_filters_searches_and_updates(site, page, line):
    page.open(site.url)
    page.shows("#range", ["No predictions have been read yet."])
    site.take(*(line(f"E{k}", left=20 + k) for k in range(52)))
    page.shows("#rows a", [f"E{k}" for k in range(50)])
    page.find("#next").click()
    page.shows("#rows a", ["E50", "E51"])
    page.find("#search").send_keys("e5")
    page.shows("#rows a", ["E5", "E50", "E51"])
    site.add("E51", 2, left=3, alert="critical", sensors={"egt": "stuck"}, mode="HPT")
    page.shows("#rows a", ["E51", "E5", "E50"])
    page.find("[data-alert=critical]").click()
    page.shows("#rows a", ["E51"])
    assert page.all("#rows :is(.badge, .chip)") == ["Critical", "HPT", "egt stuck"]
    assert page.all("#export", "search") == ["?q=e5&alert=critical"]


def test_engine_page_draws_its_charts_and_starts_again_after_an_overhaul(site, page, line):
    site.take(*(line(cycle=cycle, left=100 - cycle) for cycle in range(1, 61)))
    page.open(f"{site.url}?engine=1")
    page.shows("#figures strong", ["40", "100", "5%", "25%", "0.40"])
    assert len(page.all("#health .point")) == 60
    for mark in ("#health .fitted", "#health .dashed", "#life .band", "#end .line"):
        assert page.all(mark, "getBBox().height")[0] > 20, mark
    assert page.all("#end .strong") == ["median 100"]
    assert page.all("#drivers b") == ["60%", "30%", "10%"]
    assert page.all("#uncertainty b") == ["3%", "2%", "1%", "2%"]
    site.add(
        cycle=61, age=1, drivers={}, rul=dict.fromkeys(["p05", "p10", "p25", "p50", "p75", "p90", "p95"], 0)
    )
    page.shows("#health .point", ["cycle 61: 0.62"])


def test_engine_page_draws_no_curve_for_a_method_that_has_none(site, page, line):
    nothing = dict.fromkeys(["alpha", "beta", "baseline", "ceiling"])
    site.take(*(line(cycle=cycle, left=100 - cycle, filter=nothing) for cycle in range(1, 61)))
    page.open(f"{site.url}?engine=1")
    page.shows("#figures strong", ["40", "100", "5%", "25%", "0.40"])
    assert len(page.all("#health .point")) == 60
    assert page.all("#health .line") == []
    assert page.all(".key.curve", "hidden") == [True, True]


def test_ids_stay_intact_in_pages_and_addresses(site, page, line, odd_ids):
    site.take(*(line(engine, left=20 + k) for k, engine in enumerate(odd_ids)))
    page.open(site.url)
    for k, engine in enumerate(odd_ids):
        page.shows("#fleet:not([hidden]) #rows a", odd_ids)
        page.find(f"#rows tr:nth-child({k + 1}) a").click()
        page.shows("#engine:not([hidden]) .id", [engine])
        assert page.all("#detail:not([hidden]) strong")[0] == str(20 + k)
        page.browser.back()


def test_token_signs_a_browser_in_to_the_page_it_asked_for(serve, page):
    site = serve("a token & a half, 100%")
    site.add("a/b")
    page.open(f"{site.url}?engine=a%2Fb")
    page.find("#token").send_keys("wrong\n")
    page.shows(".wrong", [False], "hidden")
    page.find("#token").send_keys("a token & a half, 100%\n")
    page.shows("#title .id", ["a/b"])
    (cookie,) = page.browser.get_cookies()
    assert cookie["httpOnly"]
    assert "token" not in cookie["value"] + page.browser.current_url


def test_page_says_when_the_server_has_gone(page):
    with serving(Board("test"), "127.0.0.1:0") as url:
        page.open(url)
        page.shows("#state", ["Live"])
    page.shows("#state", ["Offline"])


def test_engine_page_says_how_a_life_ended(site, page):
    site.add("1", 88, left=3, alert="critical")
    page.open(f"{site.url}?engine=1")
    page.shows("#title :is(.badge, .chip)", ["Critical"])
    site.alert("1", 88, "critical", "failure")
    page.shows("#title :is(.badge, .chip)", ["life ended by failure"])
