"""The manual's picture: three screens of a rehearsal, side by side."""

import io
import re
import tempfile
from pathlib import Path

from PIL import Image, ImageOps

from boatctl.examples import example
from sim.benchmarks.browser import Served, chromium
from sim.benchmarks.crew.phone import Phone

_CASTS = 3
_FRAME_PX, _GAP_PX = 8, 28


def _shown(phone: Phone) -> str:
    phone.wait_for("#hint", "simulated")
    return re.search(r"shows ([\d.]+)", phone.page.inner_text("#hint"))[1]


def _begin_cast(phone: Phone, number: int) -> None:
    phone.wait_for("#goal", f"At station {number}")
    phone.page.wait_for_timeout(1500)
    phone.tap("Cast here")
    phone.press(_shown(phone))


def draw(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as out, chromium() as browser:
        with Served("run", example("missions/crew.yaml"), "--crew", "--sim", "--speedup", 8, "--out", out) as served:
            phone = Phone(browser, served.address, None, scale=1.5)
            for number in range(1, _CASTS + 1):
                _begin_cast(phone, number)
                while phone.page.locator("#depth").input_value():
                    phone.press(_shown(phone))
                phone.page.wait_for_timeout(1000)
                with phone.page.expect_response("**/zone"):
                    phone.tap("Save the cast")
            phone.page.wait_for_timeout(1500)
            shots = [phone.page.screenshot()]
            _begin_cast(phone, _CASTS + 1)
            for _ in range(2):
                phone.press(_shown(phone))
            slip = _shown(phone)
            shots.append(phone.page.screenshot())
            phone.press(slip.replace(".", ""))
            shots.append(phone.page.screenshot())
            served.process.kill()
        screens = [ImageOps.expand(Image.open(io.BytesIO(shot)).convert("RGB"), _FRAME_PX, "#222") for shot in shots]
    step_px = screens[0].width + _GAP_PX
    picture = Image.new("RGB", (3 * step_px - _GAP_PX, screens[0].height), "white")
    for index, screen in enumerate(screens):
        picture.paste(screen, (index * step_px, 0))
    picture.quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(folder / "crew.png", optimize=True)
