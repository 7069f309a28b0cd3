"""Draws a result for a notebook: the sizes of the communities, and the eigenvalues beside the bulk."""

from html import escape

from ._report import Summary

# The most communities that get a bar.
MOST_BARS = 30
# In pixels: the width of each of the two panels, the gap between them, and the top and bottom of what they plot.
PANEL, GAP, TOP, BOTTOM = 270, 30, 24, 114
# A blue that shows on a light and on a dark page. Everything else takes the colour of the page's text.
BLUE = "#3b82c4"


def picture(summary: Summary, caption: str) -> str:
    """HTML with no script and no outside resource, so that it shows in a notebook that is not trusted."""
    words = f"<p>{escape(caption).replace(chr(10), '<br/>')}</p>"
    if not summary.sizes:
        return words
    width, height = 2 * PANEL + GAP, BOTTOM + 20
    return (
        f'<div>{words}<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" role="img" aria-label="Community sizes and eigenvalues" '
        f'font-family="sans-serif" font-size="11" fill="currentColor">{_sizes(summary)}'
        f'<g transform="translate({PANEL + GAP})">{_spectrum(summary)}</g></svg></div>'
    )


def _text(x: float, y: float, words: str, anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(words)}</text>'


def _sizes(summary: Summary) -> str:
    shown = sorted(summary.sizes.items(), key=lambda item: -item[1])[:MOST_BARS]
    step, largest = PANEL / max(len(shown), 6), max(shown[0][1], 1)
    title = "Community sizes" if len(shown) == len(summary.sizes) else f"The {MOST_BARS} largest communities"
    parts = [_text(0, 12, title), _text(0, BOTTOM + 14, f"largest: {largest:,} vertices")]
    for rank, (community, size) in enumerate(shown):
        height = max((BOTTOM - TOP) * size / largest, 1)
        parts.append(
            f'<rect x="{rank * step:.1f}" y="{BOTTOM - height:.1f}" width="{0.8 * step:.1f}" height="{height:.1f}" '
            f'fill="{BLUE}"><title>community {community}: {size:,} vertices</title></rect>'
        )
    return "".join(parts)


def _spectrum(summary: Summary) -> str:
    """The real axis, the band that the bulk covers on it, and a dot for each eigenvalue outside."""
    values, radius = summary.eigenvalues, summary.bulk_radius
    if not values or radius <= 0:
        return ""
    low, high, axis = min(*values, -radius), max(*values, radius), (TOP + BOTTOM) / 2

    def place(value: float) -> float:
        return 6 + (PANEL - 12) * (value - low) / (high - low)

    left, right = place(-radius), place(radius)
    parts = [
        _text(0, 12, "Eigenvalues, and the bulk that noise fills"),
        f'<rect x="{left:.1f}" y="{axis - 20}" width="{right - left:.1f}" height="40" rx="4" opacity="0.15"/>',
        f'<path d="M0 {axis}H{PANEL}" stroke="currentColor" opacity="0.5"/>',
        _text(0, BOTTOM + 14, f"bulk radius: {radius:.2f}"),
        _text(PANEL, BOTTOM + 14, f"leading: {values[0]:.2f}", "end"),
    ]
    for value in values:
        parts.append(
            f'<circle cx="{place(value):.1f}" cy="{axis}" r="4" fill="{BLUE}"><title>{value:.3f}</title></circle>'
        )
    return "".join(parts)
