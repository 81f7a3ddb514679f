"""Reports in headless Chromium, opened from their files. Run these with: pytest -m browser"""

import os
import shutil

import numpy as np
import pytest

from markovoptics.reports._page import page
from tests.reports.pages import MAKERS, MARKUP, dataset, large_sweep, written

pytestmark = pytest.mark.browser
FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1300,1000",
)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    from selenium import webdriver

    chromium, driver = (
        shutil.which("chromium") or shutil.which("chromium-browser"),
        shutil.which("chromedriver"),
    )
    assert chromium and driver, "These tests need chromium and chromedriver on PATH."
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # Chromium's sandbox does not start for root
    for flag in (
        *FLAGS,
        f"--user-data-dir={tmp_path_factory.mktemp('profile')}",
        *["--no-sandbox"] * is_root,
    ):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def settle(browser):
    from selenium.webdriver.support.ui import WebDriverWait

    WebDriverWait(browser, 60, 0.05).until(
        lambda _: browser.execute_script("return document.body.dataset.drawn")
    )


def show(browser, path):
    browser.get(path.as_uri())
    settle(browser)


def find(browser, selector):
    return browser.find_element("css selector", selector)


def press(browser, selector, *names):
    from selenium.webdriver import Keys

    find(browser, selector).send_keys(*(getattr(Keys, name) for name in names))
    settle(browser)


def number(browser, name):
    return float(find(browser, f'tr[data-name="{name}"] .value').text)


def curve(browser, title):
    script = "return page.charts.find(chart => chart.title === arguments[0]).element.data[0].y"
    return browser.execute_script(script, title)


# The others have no sort of chart that these lack.
@pytest.mark.parametrize("kind", sorted(MAKERS.keys() - {"slab", "point", "traced", "junctions", "plates"}))
def test_every_kind_draws_without_errors_requests_or_markup(browser, kind, tmp_path):
    show(browser, written(dataset(kind), tmp_path))
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert all(
        plot.find_elements("css selector", ".trace, .hm")
        for plot in browser.find_elements("css selector", ".plot")
    )
    assert not browser.find_elements("css selector", "#bold")
    if kind in ("stack", "diagnosis", "chain"):
        assert any(
            MARKUP in text.text for text in browser.find_elements("css selector", ".legendtext, .ytick")
        )


def test_a_slider_and_a_menu_choose_the_numbers_and_the_curves(browser, tmp_path):
    archive = dataset("sweep")
    show(browser, written(archive, tmp_path))
    for control, key, value, kind in (
        ("#key-0", "HOME", 0, "collimated"),
        ("#key-0", "ARROW_RIGHT", 0.5, "collimated"),
        ("#key-1", "ARROW_DOWN", 0.5, "lambertian"),
        ("#key-0", "ARROW_RIGHT", 1, "lambertian"),
    ):
        press(browser, control, key)
        point = archive.sel(quantum_yield=value, kind=kind)
        assert float(find(browser, "#key-0 + output").text) == value
        assert number(browser, "fate: top") == pytest.approx(point.fate.sel(outcome="top").item(), rel=1e-5)
        per_mm = point.population / (10 * point.layer_thickness)
        np.testing.assert_allclose(curve(browser, "Events against depth"), per_mm, rtol=1e-6)


def test_a_figure_can_be_hovered_and_zoomed(browser, tmp_path):
    from selenium.webdriver import ActionChains
    from selenium.webdriver.support.ui import WebDriverWait

    show(browser, written(dataset("stack"), tmp_path))
    area = find(browser, "#inputs .nsewdrag")
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", area)
    ActionChains(browser).move_to_element(area).move_by_offset(3, 0).perform()
    WebDriverWait(browser, 10, 0.05).until(
        lambda _: "emission : 0." in find(browser, "#inputs .hoverlayer").text
    )
    width = "const [low, high] = page.inputs[0].element.layout.xaxis.range; return high - low"
    before = browser.execute_script(width)
    ActionChains(browser).click_and_hold().move_by_offset(40, 30).move_by_offset(40, 30).release().perform()
    WebDriverWait(browser, 10, 0.05).until(lambda _: browser.execute_script(width) < before / 2)


def test_a_large_sweep_has_every_number_and_names_the_point_of_its_curves(browser, tmp_path):
    archive = large_sweep()
    (tmp_path / "large.html").write_text(page(archive, title="large"), encoding="utf-8")
    show(browser, tmp_path / "large.html")
    press(browser, "#key-1", "HOME")
    press(browser, "#key-0", "HOME", "ARROW_RIGHT")
    assert number(browser, "total_population") == pytest.approx(
        archive.total_population[1, 0].item(), rel=1e-5
    )
    assert "nearest point kept: quantum yield = 0, thickness = 1 mm" in find(browser, "#nearest").text


def test_a_failed_point_says_why(browser, tmp_path):
    archive = dataset("sweep").copy(deep=True)
    archive["status"][0, 0] = archive.status.attrs["flag_meanings"].split().index("failed")
    archive["failure"] = archive.failure.where(archive.status != archive.status[0, 0].item(), MARKUP)
    show(browser, written(archive, tmp_path))
    assert not find(browser, "#reason").is_displayed()
    press(browser, "#key-0", "END")
    assert find(browser, "#reason").text == f"This point failed: {MARKUP}"
