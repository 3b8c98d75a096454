"""A matplotlib drawing as SVG that takes its colours from the page."""

import html
import io
import re
import warnings

from matplotlib.figure import Figure

INK, MUTED, LINE, ACCENT, BAD, WARN, GOOD = _STAND_INS = [f"#0a0b0{at}" for at in range(7)]
_VARIABLES = dict(
    zip(_STAND_INS, ("ink", "muted", "line", "accent", "bad", "warn", "good"), strict=True)
)
STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "robustmax",
    "text.parse_math": False,
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": LINE,
    **dict.fromkeys(("axes.labelcolor", "xtick.color", "ytick.color"), MUTED),
}


def as_svg(drawing: Figure, label: str) -> str:
    file = io.StringIO()
    with warnings.catch_warnings(action="ignore"):  # about glyphs, which the browser has
        drawing.savefig(
            file,
            format="svg",
            transparent=True,
            metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")),
        )
    svg = file.getvalue()
    box = re.findall(r'viewBox="[^"]*"', svg)[0]
    body = re.sub(
        r"<style.*?</style>", "", svg[svg.index(">", svg.index("<svg")) + 1 :], flags=re.DOTALL
    )
    body = re.sub(r'(?<=<g) id="[^"]*"', "", body)  # two drawings share the page
    for stand_in, variable in _VARIABLES.items():
        body = re.sub(
            rf"{stand_in}(?=[^<>]*>)", f"var(--{variable})", body
        )  # in tags, not in names
    return f'<svg class="plot" role="img" aria-label="{html.escape(label)}" {box}>{body}'
