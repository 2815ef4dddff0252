"""Users' text on the screen."""

from textual.content import Content

from tui.output import plain


def styled(text: str, style: str = "") -> Content:
    """Text as written, in a style that may name the theme's colours. No markup or control character acts."""
    return Content.assemble((plain(text).plain, style))
