"""Makes any text drawable: finds fonts for other scripts, and spells out what no font has."""

import re
from functools import cache

from matplotlib import font_manager

from synthcli.support.wording import printable

BASE = "DejaVu Sans"


class Lettering:
    """Collects the font families that the texts passed through it need."""

    def __init__(self) -> None:
        self.families = [BASE]

    def __call__(self, text: str, most: int = 90) -> str:
        text = printable(text).replace("\n", " ")
        text = text if len(text) <= most else f"{text[: most - 9]}…{text[-8:]}"
        return text if text.isascii() else "".join(map(self._drawable, text))

    def _drawable(self, character: str) -> str:
        family = _family_with(character)
        if family and family not in self.families:
            self.families.append(family)
        return character if family else f"‹{ord(character):X}›"


@cache
def _family_with(character: str) -> str | None:
    return next((family for family, file in _families().items() if ord(character) in _characters(file)), None)


@cache
def _families() -> dict[str, str]:
    """The font families that may be used.

    Matplotlib's own symbol fonts map letters to other shapes, so only its text font and the system's are used.
    """
    regular = [font for font in font_manager.fontManager.ttflist if font.weight == 400 and font.style == "normal"]
    system = {font.name: font.fname for font in regular if not re.search("(?i)mpl-data|emoji|resort", font.fname)}
    return {BASE: font_manager.findfont(BASE)} | dict(sorted(system.items()))


@cache
def _characters(file: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(file).get_charmap())
    except (OSError, RuntimeError):  # a font that is listed, but gone or unreadable
        return frozenset()
