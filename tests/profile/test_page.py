"""The HTML page, in headless Chromium."""

import json
import unittest

from browser import CHROMIUM, Page
from profiling import HOSTILE, VERSION_1, Case, read

WIDTHS = """Object.fromEntries([...document.querySelectorAll('#flame button')]
    .map(box => [box.textContent, box.offsetWidth / flame.offsetWidth]))"""


@unittest.skipUnless(CHROMIUM, "needs chromium")
class Html(Case):
    browser: Page | None = None

    def page(self, *arguments: str) -> Page:
        path = self.directory / "page.html"
        self.lkey("--html", path, *arguments)
        if Html.browser:
            Html.browser.load(path)
        else:
            Html.browser = Page(path)
            self.addClassCleanup(Html.browser.__exit__)
        return Html.browser

    def test_it_ranks_draws_and_narrows_to_what_is_chosen(self) -> None:
        profile = read(VERSION_1)
        page = self.page("--load", str(VERSION_1))
        self.assertEqual(page.texts("#locks .name"), [row["name"] for row in profile["locks"]])
        bars = [int(text.split(": ")[1]) for text in page.texts("#by-count rect")]
        self.assertEqual(sum(bars), profile["total"]["contended"])
        cache = profile["locks"][0]
        share = cache["blame_ns"] / profile["total"]["blame_ns"]
        drawn = page.evaluate(
            "[...document.querySelectorAll('#flame .lock')]"
            ".filter(box => box.textContent === 'shop::cache')"
            ".reduce((sum, box) => sum + box.offsetWidth / flame.offsetWidth, 0)"
        )
        self.assertAlmostEqual(drawn, share, delta=0.01)

        page.click("#flame button[title^='shop::reprice']")
        self.assertEqual(page.evaluate(WIDTHS)["shop::reprice()"], 1)
        self.assertEqual(page.texts("#flame .lock"), ["shop::prices"])

        page.click("#locks-0")
        self.assertEqual(page.texts("#sites .name"), [row["name"] for row in cache["sites"]])
        self.assertEqual(set(page.texts("#flame .lock")), {"shop::cache"})
        page.click("#acquisitions")
        self.assertGreater(page.evaluate(WIDTHS)["shop::serve()"], 0.99)
        self.assertEqual(page.problems, [])

    def test_names_stay_text(self) -> None:
        profile = self.play("threads", "native")
        profile["command"][0] = "</title></h1><img src=y>&amp;"
        profile["warnings"] = [HOSTILE]
        for frame in profile["frames"]:
            frame["function"] = "vector<T>"
        self.json.write_text(json.dumps(profile))
        page = self.page("--load", str(self.json))
        page.click("#locks-0")
        self.assertEqual(page.texts("#locks .name")[0], HOSTILE)
        self.assertEqual(set(page.texts("#flame button")), {"all", "vector<T>", HOSTILE})
        title = f"Lock profile of {profile['command'][0]}"
        self.assertEqual(page.texts("head title, h1"), [title, title])
        self.assertEqual(page.texts("img, t"), [])
        self.assertEqual(page.problems, [])

    def test_a_program_without_locks_has_a_page(self) -> None:
        page = self.page("true")
        self.assertIn("Nobody waited.", page.texts("p"))
        self.assertEqual(page.problems, [])
