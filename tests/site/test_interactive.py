"""The two movable figures, used as a reader would use them."""

import pytest
from axe_playwright_python.sync_playwright import Axe

import metabook as mb

every_page = pytest.mark.parametrize("name", ["random-effects", "comparison"])
STILL = "figure:has(.interactive-frames) img"


def drawn(page, selector):
    """A mark's ends in the units of the axis, measured from the ticks on the screen."""
    ticks = page.locator(".interactive-tick").all()
    (a, at_a), (b, at_b) = (
        (float(tick.inner_text().replace("−", "-")), box["x"] + box["width"] / 2)
        for tick in (ticks[0], ticks[-1])
        for box in [tick.bounding_box()]
    )
    box = page.locator(selector).bounding_box()
    return [a + (x - at_a) * (b - a) / (at_b - at_a) for x in (box["x"], box["x"] + box["width"])]


def diamond(page, kind):
    return drawn(page, f".interactive-{kind} .interactive-diamond")


def width(page, kind):
    lower, upper = diamond(page, kind)
    return upper - lower


def assert_shows_fit(page, tau2):
    fit = mb.random_effects(mb.effect_sizes(mb.load_example("reading")), tau2=tau2)
    assert diamond(page, "random") == pytest.approx(fit.ci, abs=0.005)
    printed = page.locator(".interactive-study .interactive-value").all_inner_texts()
    assert printed == [f"{share:.1f}%" for share in fit.relative_weights]
    boxes = [box.bounding_box() for box in page.locator(".interactive-box").all()]
    areas = [box["width"] * box["height"] for box in boxes]
    shares = [100 * area / sum(areas) for area in areas]
    assert shares == pytest.approx(list(fit.relative_weights), abs=0.2)
    assert f"{fit.estimate:.3f}" in page.locator(".interactive").get_by_role("status").inner_text()


def test_the_keyboard_moves_tau2_and_stays_on_the_page(open_page):
    page = open_page("random-effects")
    address, slider = page.url, page.get_by_role("slider", name="τ²")
    assert_shows_fit(page, 0)
    page.locator(".cell:has(.interactive) summary").focus()
    page.keyboard.press("Tab")
    for _ in range(8):
        page.keyboard.press("ArrowRight")
    assert slider.get_attribute("aria-valuetext") == "tau squared 0.0398 (DL estimate)"
    assert_shows_fit(page, "DL")
    page.keyboard.press("End")
    assert_shows_fit(page, 0.5)
    page.keyboard.press("ArrowLeft")
    assert_shows_fit(page, 0.3)
    assert page.url == address


def test_the_figure_follows_the_mouse_during_a_drag(open_page):
    page = open_page("random-effects")
    slider = page.get_by_role("slider")
    slider.hover(position={"x": 6, "y": 16})
    box = slider.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"], box["y"] + 16, steps=4)
    assert_shows_fit(page, 0.5)


def test_larger_studies_shrink_one_interval_and_more_studies_shrink_both(open_page):
    page = open_page("comparison")
    size, count = (page.get_by_role("slider", name=name) for name in ("People", "Number"))
    floor = width(page, "floor")
    assert width(page, "random") > floor > width(page, "fixed") > 0.2
    size.press("End")
    assert size.get_attribute("aria-valuetext") == "1,000,000 people"
    assert width(page, "fixed") < 0.02
    assert width(page, "random") == pytest.approx(floor, abs=0.005)
    size.press("Home")
    count.press("End")
    assert count.get_attribute("aria-valuetext") == "100 studies"
    assert page.locator(".interactive-crowd .interactive-line").count() == 100
    assert width(page, "fixed") < width(page, "random") < floor / 3


@every_page
def test_the_still_takes_over_in_print(open_page, name):
    page = open_page(name)
    panel, still = page.locator(".interactive"), page.locator(STILL)
    assert page.locator("figure:has(.interactive) figcaption").is_visible()
    assert (panel.is_visible(), still.is_visible()) == (True, False)
    page.emulate_media(media="print")
    assert (panel.is_visible(), still.is_visible()) == (False, True)


@every_page
def test_the_still_shows_without_javascript(open_page, name):
    page = open_page(name, java_script_enabled=False)
    assert page.locator(STILL).is_visible()
    assert page.locator(".interactive").count() == 0


SPILLS = """panel => {
  const edge = panel.getBoundingClientRect();
  const spills = (part) => {
    const box = part.getBoundingClientRect();
    const isText = part.matches(".interactive-label, .interactive-value");
    return box.left < edge.left || box.right > Math.min(edge.right, innerWidth)
      || (isText && part.scrollWidth > part.clientWidth)
      || parseFloat(getComputedStyle(part).fontSize) < 12;
  };
  return [...panel.querySelectorAll("*")].filter(spills).map((part) => part.outerHTML);
}"""


@every_page
@pytest.mark.parametrize("theme", ["light", "dark"])
def test_legible_and_accessible_on_a_phone(open_page, name, theme):
    page = open_page(name, width=360, theme=theme)
    panel = page.locator(".interactive")
    for key in ("Home", "End"):
        for slider in panel.get_by_role("slider").all():
            slider.press(key)
            assert panel.evaluate(SPILLS) == []
    results = Axe().run(page, context=".interactive", options={"preload": False})
    assert results.violations_count == 0, results.generate_report()
    assert "label" in [rule["id"] for rule in results.response["passes"]]
