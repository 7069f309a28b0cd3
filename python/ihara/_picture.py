"""Draws for a notebook: a result's sizes and eigenvalues, and a sweep's counts and stability."""

import math
from html import escape

from ._profile import Profile
from ._report import Summary
from ._verdict import RATINGS, Tally

# The most communities that get a bar.
MOST_BARS = 30
# In pixels: the width of each of the two panels, the gap between them, and the top and bottom of what they plot.
PANEL, GAP, TOP, BOTTOM = 270, 30, 24, 114
# A blue that shows on a light and on a dark page. Everything else takes the colour of the page's text.
BLUE = "#3b82c4"
# A community is the paler, the less stable it is.
OPACITY: dict[str | None, float] = {None: 1, "stable": 1, "uncertain": 0.55, "arbitrary": 0.2}


def picture(summary: Summary, profiles: list[Profile], caption: str) -> str:
    """HTML with no script and no outside resource, so that it shows in a notebook that is not trusted."""
    words = f"<p>{escape(caption).replace(chr(10), '<br/>')}</p>"
    if not summary.sizes:
        return words
    return (
        f"<div>{words}{_panels('Community sizes and eigenvalues', _sizes(summary, profiles), _spectrum(summary))}</div>"
    )


def sweep_picture(resolutions: list[float], counts: list[int], tallies: list[Tally], table: str) -> str:
    """The same for a sweep. A bar of the right panel shows the shares of the members by their community's rating."""
    step, height = PANEL / max(len(resolutions), 3), BOTTOM - TOP - 12
    left, right = [_text(0, 12, "Communities, by resolution")], []
    for rank, (resolution, count, tally) in enumerate(zip(resolutions, counts, tallies, strict=True)):
        x, middle, length = (rank + 0.1) * step, (rank + 0.5) * step, height * count / max(*counts, 1)
        # Labels need about 30 pixels each.
        is_labelled = rank % math.ceil(30 / step) == 0
        axis = [_text(middle, BOTTOM + 14, f"{resolution:.3g}", "middle")] if is_labelled else []
        left += [*axis, _bar(x, BOTTOM - length, 0.8 * step, length, None, f"{resolution:g}: {count:,} communities")]
        left += [_text(middle, BOTTOM - length - 3, f"{count:,}", "middle")] if is_labelled else []
        if tally.stability is None:
            continue
        right += [*axis, _text(middle, BOTTOM - height - 3, f"{tally.stability:.2f}", "middle")] if is_labelled else []
        y = float(BOTTOM)
        for rating in RATINGS:
            length = height * tally.members[rating] / tally.members.total()
            y -= length
            right.append(_bar(x, y, 0.8 * step, length, rating, f"{tally.communities[rating]:,} {rating}"))
    right += [_text(0, 12, "Stability: stable members dark, arbitrary pale")] if right else []
    panels = _panels("Communities and stability by resolution", "".join(left), "".join(right))
    return f"<div><pre>{escape(table)}</pre>{panels}</div>"


def _panels(label: str, left: str, right: str) -> str:
    width, height = 2 * PANEL + GAP, BOTTOM + 20
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
        f'role="img" aria-label="{label}" font-family="sans-serif" font-size="11" fill="currentColor">{left}'
        f'<g transform="translate({PANEL + GAP})">{right}</g></svg>'
    )


def _bar(x: float, y: float, width: float, height: float, rating: str | None, words: str) -> str:
    return (
        f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" fill="{BLUE}" '
        f'opacity="{OPACITY[rating]}"><title>{words}</title></rect>'
    )


def _text(x: float, y: float, words: str, anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(words)}</text>'


def _sizes(summary: Summary, profiles: list[Profile]) -> str:
    ratings = {profile.community: profile.rating for profile in profiles}
    shown = sorted(summary.sizes.items(), key=lambda item: -item[1])[:MOST_BARS]
    step, largest = PANEL / max(len(shown), 6), max(shown[0][1], 1)
    title = "Community sizes" if len(shown) == len(summary.sizes) else f"The {MOST_BARS} largest communities"
    parts = [_text(0, 12, title), _text(0, BOTTOM + 14, f"largest: {largest:,} vertices")]
    if any(ratings.values()):
        parts.append(_text(PANEL, BOTTOM + 14, "paler: less stable", "end"))
    for rank, (community, size) in enumerate(shown):
        height, rating = max((BOTTOM - TOP) * size / largest, 1), ratings.get(community)
        words = f"community {community}: {size:,} vertices" + (f", {rating}" if rating else "")
        parts.append(_bar(rank * step, BOTTOM - height, 0.8 * step, height, rating, words))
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
