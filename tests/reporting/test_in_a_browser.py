import re
from functools import cache

import pytest
from browser import DESKTOP, PHONE, chromium, opened
from reports import HOSTILE, case, document, with_plan, with_views

from trimtab.reporting.document_page import render_document
from trimtab.schemas.data import Note
from trimtab.schemas.watch import LimitCheck

WARNING = Note("A source is late, and here is a long account of why. " * 9, "warning")
CHECKS = (
    LimitCheck(
        "limits.groups.developed_equity", 0.6312, 0.4025, 0.6, True, True, False, "", (0.6312, 0.6)
    ),
    LimitCheck("limits.active.BIG HiBM", -0.1011, -0.1, 0.1, around_orders=(-0.1011, -0.1003)),
    LimitCheck("limits.max_leverage", 1.25, None, 1.6, around_orders=(1.25, 1.3)),
)
PAGES = {
    "limits": lambda: case(days=30, strategy="risk_parity").html(checks=CHECKS),
    "first": lambda: case(("SPY", "IEF", "GLD"), 1).html(),
    "ten_years": lambda: with_plan(case(days=2520)).html(),
    "warned": lambda: case(short=0.3, invested=0.9).judged("warn").html(notes=[WARNING]),
    "blocked": lambda: case(days=30).judged("block").html(),
    "wide": lambda: case([f"STOCK{n}" for n in range(400)], 60).html(),
    "hostile": lambda: with_views(case(HOSTILE)).html(HOSTILE[0], notes=map(Note, HOSTILE)),
    "study": lambda: render_document(document(HOSTILE))["index.html"],
}

# Names each thing that a reader could not read: cut off, too small, or written over.
FAULTS = """() => {
  const faults = [], width = document.documentElement.clientWidth;
  for (const each of document.querySelectorAll('html, .scroll'))
    if (each.scrollWidth > each.clientWidth + 1) faults.push('scrolls: ' + each.innerText);
  for (const chart of document.querySelectorAll('.plot')) {
    const labels = [...chart.querySelectorAll('text')];
    const boxes = labels.map(label => label.getBoundingClientRect());
    boxes.forEach((a, i) => {
      const name = labels[i].textContent;
      if (a.height < 11) faults.push('small: ' + name);
      if (a.left < 0 || a.right > width) faults.push('cut off: ' + name);
      for (const b of boxes.slice(i + 1))
        if (a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom)
          faults.push('overlaps: ' + name);
    });
  }
  return faults;
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")

    @cache
    def saved(name):
        (folder / f"{name}.html").write_text(PAGES[name](), "utf-8")
        return (folder / f"{name}.html").as_uri()

    return saved


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_legible_at_any_width_and_fetches_nothing(browser, url, name):
    with opened(browser, url(name)) as (page, events):
        for viewport in (DESKTOP, {"width": 910, "height": 1000}, PHONE):
            page.set_viewport_size(viewport)
            assert page.evaluate(FAULTS) == []
        assert events == []


@pytest.mark.parametrize("name", ["first", "ten_years", "warned", "blocked", "wide"])
def test_a_phones_first_screen_has_the_verdict_the_orders_and_a_reason(browser, url, name):
    with opened(browser, url(name), PHONE) as (page, _):
        for part in page.locator("#status, #orders, #why p:first-of-type").all():
            box = part.bounding_box()
            assert box["y"] + box["height"] <= PHONE["height"]
        assert page.locator("#why p").count()


@pytest.mark.parametrize("name", ["hostile", "study"])
def test_a_hostile_name_is_only_a_name(browser, url, name):
    with opened(browser, url(name)) as (page, _):
        shown = page.inner_text("main")
        assert page.locator("script, img").count() == 0
    assert all(each in shown for each in HOSTILE[:3])
    assert "</svg></style>{{ 7 * 7 }}&amp;\\x01\\u202e" in shown


def test_the_policy_would_stop_a_script_or_a_fetch_that_got_in(browser, tmp_path):
    (tmp_path / "dot.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg" width="1"/>')
    intruders = '<script>document.title = "ran"</script><img src="dot.svg">'
    path = tmp_path / "page.html"
    path.write_text(PAGES["first"]().replace("</main>", f"{intruders}</main>"), "utf-8")
    with opened(browser, path.as_uri()) as (page, _):
        assert page.title().startswith("pension")
        assert page.evaluate("document.images[0].naturalWidth") == 0


def test_six_assets_print_on_a_few_pages_with_nothing_cut_off(browser, url):
    with opened(browser, url("ten_years"), {"width": 688, "height": 1000}) as (page, _):
        page.emulate_media(media="print")  # the viewport is A4 less its margins
        assert page.evaluate(FAULTS) == []
        assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 4


def test_a_chart_file_opens_by_itself_with_all_its_text_in_view(browser, tmp_path):
    path = tmp_path / "chart.svg"
    path.write_text(render_document(document())["frontiers.svg"], "utf-8")
    with opened(browser, path.as_uri()) as (page, events):
        frame = page.locator("svg").first.bounding_box()
        boxes = [label.bounding_box() for label in page.locator("text").all()]
        assert (events, len(boxes) > 10) == ([], True)
    for box in boxes:
        assert 0 <= box["x"] <= frame["width"] - box["width"]
        assert 0 <= box["y"] <= frame["height"] - box["height"]
