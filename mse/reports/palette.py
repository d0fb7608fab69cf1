"""The colours of pages and figures. A page with no picture has them without waiting for Matplotlib to load."""

from collections.abc import Iterable

INK, GREY, FAILING = "#1f2933", "#7b8794", "#f5cdb8"
_COLOUR_BLIND_SAFE = ("#0173b2", "#de8f05", "#029e73", "#d55e00", "#cc78bc", "#56b4e9", "#ca9161", "#949494", "#fbafe4")


def colours(names: Iterable[str]) -> dict[str, str]:
    """A colour-blind-safe colour for each name, by its place. Past nine names, evenly spaced hues."""
    listed = list(names)
    if len(listed) <= len(_COLOUR_BLIND_SAFE):
        return dict(zip(listed, _COLOUR_BLIND_SAFE, strict=False))
    import seaborn as sns  # It takes most of a second to import, which a page with plain figures need not wait for.

    return dict(zip(listed, sns.color_palette("husl", len(listed)).as_hex(), strict=True))
