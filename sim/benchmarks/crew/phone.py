"""A person with a phone, played in headless Chromium. For the crew's benchmark and its test."""

from collections.abc import Iterable
from typing import Any

from sim.benchmarks.browser import PATIENCE_S


class Phone:
    def __init__(self, browser: Any, address: str, at: tuple[float, float] | None, size=(390, 750), scale=1) -> None:
        """The size is what a browser leaves of a common phone's screen. Without `at`, the phone gives no position."""
        self.context = browser.new_context(
            viewport={"width": size[0], "height": size[1]},
            device_scale_factor=scale,
            is_mobile=True,
            has_touch=True,
            ignore_https_errors=True,  # as a person does, on the browser's warning
            permissions=["geolocation"] * (at is not None),
        )
        self.context.set_default_timeout(1000 * PATIENCE_S)
        if at:
            self.context.set_geolocation({"latitude": at[0], "longitude": at[1], "accuracy": 4})
        self.page, self.errors = self.context.new_page(), []
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.goto(address)
        self.wait_for("#link", "All sent")

    def wait_for(self, selector: str, text: str) -> None:
        self.page.locator(selector, has_text=text).first.wait_for(state="attached")

    def tap(self, label: str) -> None:
        scope = self.page.locator("dialog[open]") if self.page.locator("dialog[open]").count() else self.page
        scope.get_by_role("button", name=label, exact=True).first.tap()

    def move(self, lat: float, lon: float) -> None:
        self.context.set_geolocation({"latitude": lat, "longitude": lon, "accuracy": 4})
        self.tap("More")
        self.wait_for("#status", f"You: {lat:.5f}, {lon:.5f}")
        self.tap("Map")

    def press(self, text: object) -> None:
        """Type on the page's own keypad, and end with its Enter."""
        for key in str(text):
            self.page.locator("#keypad").get_by_text(key, exact=True).tap()
        self.page.locator("#enter").tap()

    def type_readings(self, readings: Iterable[tuple[float, float]]) -> None:
        """Type with a keyboard, which is quicker to play than taps."""
        for depth_m, do_mg_l in readings:
            self.page.locator("#depth").fill(f"{depth_m:g}")
            self.page.keyboard.press("Enter")
            self.page.keyboard.insert_text(f"{do_mg_l:g}")
            self.page.keyboard.press("Enter")

    def agree_if_asked(self, label: str) -> None:
        if self.page.locator("dialog[open]").count():
            self.tap(label)
