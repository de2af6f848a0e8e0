"""The pages, in headless Chromium."""

import os
import shutil

import pytest
from selenium import webdriver

from fleet_file_support import flights
from onwing.dashboard.board import Board
from onwing.dashboard.fleet_board import FleetBoard
from onwing.dashboard.server import serving
from onwing.engine import Model
from onwing.state import FleetFile
from support import event, wait_until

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


@pytest.fixture(params=[1360, 390], ids=["desktop", "phone"])
def sized(page, request):
    size = {"width": request.param, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    page.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    yield page
    assert page.all("html", "scrollWidth")[0] <= request.param
    page.browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def is_on_screen(page, selector):
    edges = page.all(selector, "getBoundingClientRect().right")
    return bool(edges) and min(edges) > 0 and max(edges) <= page.all("html", "clientWidth")[0]


def test_fleet_page_shows_the_life_and_explains_an_alert(site, sized, line):
    site.take(line("ESN 877101", 500, 40, alert="warning", mode="pattern 1"), line("new", 5, 300))
    sized.open(site.url)
    sized.shows("#rows .life b", ["40", "300"])
    assert is_on_screen(sized, "#rows .life")
    assert sized.all("#rows .odds") == ["25% risk within 36 cycles"]
    assert (sized.all("#rows .chip"), sized.all("#rows td.quiet:not(.number)")) == ([], ["egt, fuel", ""])
    site.add("other", mode="pattern 2")
    sized.shows("#rows .chip", ["pattern 1", "pattern 2"])


@pytest.mark.slow
def test_plan_page_draws_the_months_and_answers_what_if(site, sized, line):
    sized.open(f"{site.url}?view=plan")
    sized.shows("#plan-notes p", ["No predictions have been read yet."])
    for engine, left in (("late", 900), ("soon", 100)):
        site.take(line(engine, 10, left, time="2026-12-10"), line(engine, 50, left, time="2026-12-20"))
    site.add("undated")
    sized.shows("#plan-rows a", ["soon", "late", "undated"])
    assert sized.all("#plan-rows b") == ["14 Jan 2027", "2 Aug 2027"]
    assert "undated" in sized.all("#plan-notes p")[0]
    assert is_on_screen(sized, "#plan-rows td:nth-child(-n+3), #removals svg")
    assert sized.all("#removals .band", "getBBox().height")[0] > 50
    sized.find("[name=spares]").send_keys("0\n")
    sized.shows("#in-shop .strong", ["stock 0"])
    sized.find("[name=utilisation]").send_keys("0.5\n")
    sized.shows("#plan-rows b", ["8 Feb 2027", "14 Mar 2028"])
    sized.find("[data-page=changes]").click()
    sized.shows("#moved-rows b", ["40 cycles later"] * 2)
    site.add("soon", 51, 9, alert="critical")
    sized.shows("#alert-rows .badge", ["Critical"])


def test_engine_page_shows_a_margin_with_its_work_and_the_sensors_that_moved(site, sized, line):
    for cycle in range(10, 1001, 10):
        cause = {"rul": {"p05": 200, "p50": 400, "p95": 700}, "first": 0.8, "level": 60 - cycle / 25}
        causes = {"egt": cause | {"rate": -0.04, "limit": 0}, "visit": {"rul": cause["rul"], "first": 0.2}}
        work = {300: ["wash"], 600: ["wash", "visit"]}.get(cycle, [])
        site.add(
            "1", cycle, 400, causes=causes, maintenance=work, deviations={"egt": -9, "fuel": -cycle / 80}
        )
    sized.open(f"{site.url}?engine=1")
    sized.shows("#margins circle.done", ["wash at cycle 300", "wash at cycle 600", "visit at cycle 600"])
    for mark in ("#margins .level", "#margins .fan", "#deviations .line"):
        assert sized.all(mark, "getBBox().height")[0] > 20, mark
    assert sized.all("#deviations :is(h3, b)") == ["fuel", "\u221212.5 since new"]
    assert sized.all("#causes b") == ["80%", "20%"]


def test_healthy_engine_has_no_shares_of_wear(site, page):
    site.add("1", 5, 300)
    page.open(f"{site.url}?engine=1")
    page.shows("#drivers", ["Too little wear shows yet to put it down to any sensor."])


@pytest.mark.slow
def test_pages_of_a_fleet_file_show_a_shop_visit_after_the_last_flight(page, airline_folder, tmp_path):
    file = FleetFile(tmp_path / "fleet.db", Model.load(airline_folder / "model.json"))
    file.update_many([*flights("1", 215), *flights("2", 50), event("maintenance", 2100, "2", action="wash")])
    with serving(board := FleetBoard(file.path, "fleet.db"), "127.0.0.1:0") as url:
        page.open(url)
        page.shows("#rows a", ["1", "2"])
        page.open(f"{url}?engine=2")
        wait_until(lambda: "wash at cycle 2,100 waits for the flights" in page.all("#title .chip"))
        page.open(f"{url}?engine=1")
        file.update(event("maintenance", 8600, action="shop_visit"))
        board.poll()
        wait_until(lambda: "after shop_visit" in page.all("#title .chip"))
        wait_until(lambda: len(page.all("#life .hint")) == 215)
        assert page.all("#title .badge") == ["No alert"]
        assert "shop_visit at cycle 8,600" in page.all("#margins .done")
        page.open(url)
        wait_until(lambda: "after shop_visit" in page.all("#rows .chip"))
        page.open(f"{url}?engine=1")
        file.update(event("overhaul", 8600))
        board.poll()
        wait_until(lambda: "overhauled, and not flown since" in page.all("#title .chip"))
        page.open(f"{url}?view=plan")
        wait_until(lambda: "planned as new" in page.all("#plan")[0])
