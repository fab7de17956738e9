"""The operator's colour, with shades of it that can be read in light and in dark."""

import colorsys

_WHITE, _BLACK = "#ffffff", "#000000"
# Of the backgrounds in portal.css, the one of each scheme on which text is hardest to read.
_LIGHT_GROUND, _DARK_GROUND = "#eef0f3", "#23272f"
_TEXT_CONTRAST, _EDGE_CONTRAST = 4.6, 3


def stylesheet(colour: str) -> str:
    on_accent = max(_WHITE, _BLACK, key=lambda text: contrast(text, colour))
    return (
        f":root {{ --accent: {colour}; --on-accent: {on_accent}; {_shades(colour, _LIGHT_GROUND, 0)} }}\n"
        f"@media (prefers-color-scheme: dark) {{ :root {{ {_shades(colour, _DARK_GROUND, 1)} }} }}\n"
    )


def contrast(one: str, other: str) -> float:
    """As WCAG 2 defines it."""
    darker, lighter = sorted((_luminance(one), _luminance(other)))
    return (lighter + 0.05) / (darker + 0.05)


def _shades(colour: str, ground: str, towards: int) -> str:
    text, edge = (_shifted(colour, ground, towards, least) for least in (_TEXT_CONTRAST, _EDGE_CONTRAST))
    return f"--accent-text: {text}; --accent-edge: {edge};"


def _shifted(colour: str, ground: str, towards: int, least: float) -> str:
    """The same hue, moved towards black (0) or white (1) only as far as it takes."""
    hue, light, saturation = colorsys.rgb_to_hls(*_channels(colour))
    steps = (colorsys.hls_to_rgb(hue, light + (towards - light) * n / 50, saturation) for n in range(51))
    shades = ("#" + bytes(round(channel * 255) for channel in step).hex() for step in steps)
    return next(shade for shade in shades if contrast(shade, ground) >= least)


def _channels(colour: str) -> list[float]:
    return [byte / 255 for byte in bytes.fromhex(colour[1:])]


def _luminance(colour: str) -> float:
    red, green, blue = (
        c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in _channels(colour)
    )
    return float(0.2126 * red + 0.7152 * green + 0.0722 * blue)
