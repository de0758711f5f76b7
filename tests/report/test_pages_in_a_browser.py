"""The reports in Chromium, at the widths of a phone and of a large screen."""

import shutil
from contextlib import contextmanager

import pytest
from store_plans import SCRIPT, plans_of, sales_history

import rollfc as rf

NAMES = ["<b>x</b>", "_low", "$a_b^$"]
PHONE = 375
SERIES_NAMES = "#series tbody tr:visible td:first-child"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@contextmanager
def opened(browser, file, width):
    """Open a report. Whatever is done with it, it must log nothing and fetch no other file."""
    address = file.as_uri()
    problems = []
    requests = []
    with browser.new_page(viewport={"width": width, "height": 700}) as page:
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        yield page
    assert (problems, requests) == ([], [address])


@pytest.fixture(scope="module")
def kept():
    """What the tests share of `panel`, which a fixture of the whole module cannot take."""
    return {}


@pytest.fixture
def bt(panel, kept):
    if "bt" not in kept:
        models = dict(zip(NAMES, (rf.Naive(), rf.AutoETS(), rf.Drift()), strict=True))
        data = panel.replace({"a": "$a^$"})
        kept["bt"] = rf.backtest(data, models, 3, n_origins=8, quantiles=(0.1, 0.9), engine="numba")
    return kept["bt"]


@pytest.fixture
def file(bt, kept, tmp_path_factory):
    if "file" not in kept:
        kept["file"] = bt.report(tmp_path_factory.mktemp("backtest") / "report.html")
    return kept["file"]


@pytest.fixture
def page(browser, file):
    with opened(browser, file, PHONE) as page:
        yield page


def test_the_page_opens_with_the_verdict(page, bt):
    sections = page.eval_on_selector_all("section", "all => all.map(section => section.id)")
    assert sections[:4] == ["verdict", "accuracy", "forecasts", "horizon"]
    assert page.inner_text(".verdict") == bt.verdict()
    assert page.locator(".answers").bounding_box()["y"] < 300


def test_the_leader_heads_the_table_of_accuracy(page, bt):
    assert page.inner_text("#accuracy td >> nth=0") == bt.compare().leader


def test_names_of_models_are_shown_as_they_are(page):
    assert page.locator("b").count() == 0
    for selector in ("#accuracy td", "#murphy svg text"):
        assert set(NAMES) <= set(page.locator(selector).all_text_contents())


def test_the_page_is_no_wider_than_a_phone(page):
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE


def test_a_click_on_a_heading_sorts_the_series(page):
    names = page.locator(SERIES_NAMES)
    page.click("#series th >> nth=0")
    assert names.all_text_contents() == ["$a^$", "b", "c"]
    page.click("#series th >> nth=1")
    scores = page.locator("#series td:nth-child(2)").all_text_contents()
    assert scores == sorted(scores, key=float)


def test_the_search_box_takes_its_text_literally(page):
    page.fill("#series input", "a^")
    assert page.locator(SERIES_NAMES).all_text_contents() == ["$a^$"]


def test_without_javascript_all_series_show_but_no_search_box(browser, file):
    with browser.new_page(java_script_enabled=False) as plain:
        plain.goto(file.as_uri())
        assert plain.locator("#series tbody tr:visible").count() == 3
        assert not plain.is_visible("#series input")


@pytest.fixture(scope="module", params=["review", "backtest"])
def file_with_long_names(request, tmp_path_factory):
    history = sales_history().replace({"tea": "Extraordinarily_long_name_of_a_tea"})
    if request.param == "review":
        run = rf.combine(rf.read_table(plans_of(history), history=history))
    else:
        models = {"SeasonalNaiveAgain": rf.SeasonalNaive(), SCRIPT: rf.Naive()}
        run = rf.backtest(history, models, 3, quantiles=(0.1, 0.9))
    return run.report(tmp_path_factory.mktemp(request.param) / "report.html")


@pytest.fixture(scope="module", params=[PHONE, 1200])
def charted(request, browser, file_with_long_names):
    """A page on which a series' chart is open. The tests share it, and any chart will do."""
    with opened(browser, file_with_long_names, request.param) as page:
        page.locator("#series td button").last.click()
        yield page


def test_a_click_on_a_series_shows_its_chart(charted):
    for button in charted.locator("#series td button").all():
        button.click()
        assert charted.inner_text("#series-chart strong") == button.inner_text()
        assert charted.locator("#series-chart polyline").count() > 2
        assert charted.locator("#series-chart polygon").count() > 0


def test_long_names_stay_on_one_line(charted):
    assert charted.locator("#series button:has-text('north/Extra')").bounding_box()["height"] < 30
    assert charted.locator(".answers strong >> nth=0").bounding_box()["height"] < 40


def test_names_of_series_are_shown_as_they_are(charted):
    assert SCRIPT in charted.inner_text("#series")
    assert charted.locator("b").count() == 0


def test_long_names_do_not_widen_the_page(charted):
    width = charted.viewport_size["width"]
    assert charted.evaluate("document.documentElement.scrollWidth") <= width


def test_the_details_start_folded_away(charted):
    assert not charted.locator("#murphy svg, #accuracy details table").first.is_visible()
