"""Makes any text drawable: finds fonts for other scripts, and spells out what no font has."""

from functools import cache

from matplotlib import font_manager

from synthcli.wording import printable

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
    return next((family for family in _families() if ord(character) in _characters(family)), None)


@cache
def _families() -> list[str]:
    """Matplotlib's own symbol fonts map letters to other shapes, so only its text font and the system's are used."""
    system = {font.name for font in font_manager.fontManager.ttflist if "mpl-data" not in font.fname}
    return [BASE, *sorted(name for name in system if "emoji" not in name.lower() and "resort" not in name.lower())]


@cache
def _characters(family: str) -> frozenset[int]:
    try:
        return frozenset(
            font_manager.get_font(font_manager.findfont(font_manager.FontProperties([family]))).get_charmap()
        )
    except (OSError, RuntimeError):  # a font that is listed, but gone or unreadable
        return frozenset()
