"""Says in a few sentences what was found, and what speaks for it."""

from collections import Counter

from ._profile import Profile
from ._report import Summary

# More sizes than this are given as a range.
MOST_LISTED = 8

RATINGS = ("stable", "uncertain", "arbitrary")

EVIDENCE = {
    "spectrum": "Eigenvalues outside the bulk support them, which a random graph lacks.",
    "description_length": "They shorten the graph's description, which they would not do for a random graph.",
    "modularity": "They rest on modularity alone, which is also high in a sparse random graph.",
}


def verdict(summary: Summary, vertices: int, depth: int) -> list[str]:
    """`vertices` also counts those without an edge, and `depth` is the number of levels."""
    if summary.edges == 0:
        return ["No communities: the graph has no edge."]
    graph = f"{vertices:,} vertices and {summary.edges:,} {'edge' if summary.edges == 1 else 'edges'}"
    if summary.communities > 1:
        lines = [
            f"{summary.communities:,} communities in {graph}, with modularity {summary.modularity:.3f}.",
            _sizes(sorted(summary.sizes.values(), reverse=True), vertices),
            EVIDENCE.get(summary.evidence, "Nothing but the options speaks for them."),
        ]
    else:
        lines = [f"No community structure in {graph}.", "To divide it all the same, as Leiden would, use resolution=1."]
    if summary.communities == 1 and summary.vertices > summary.edges + 1:
        lines.append("The graph is not connected. To make each component a community, use islands=True.")
    elif sum(summary.sizes.values()) < summary.vertices:
        lines.append("To give every vertex with an edge a community, use islands=True.")
    if depth > 1:
        lines.append(f"There are {depth} levels.")
    if not summary.converged and summary.eigenvalues:
        lines.append("The last solve did not converge, so this result is approximate.")
    return lines


def _sizes(sizes: list[int], vertices: int) -> str:
    if len(sizes) > MOST_LISTED:
        held = f"{sizes[-1]:,} to {sizes[0]:,}, with a median of {sizes[len(sizes) // 2]:,}"
    else:
        held = ", ".join(f"{size:,}" for size in sizes[:-1]) + f" and {sizes[-1]:,}"
    left = vertices - sum(sizes)
    rest = f"; {left:,} {'vertex is' if left == 1 else 'vertices are'} in none" if left else ""
    return f"Their sizes are {held}{rest}."


class Tally:
    """The stability of all communities together."""

    def __init__(self, profiles: list[Profile]) -> None:
        self.communities: Counter[str | None] = Counter()
        self.members: Counter[str | None] = Counter()
        total = 0.0
        for profile in profiles:
            if profile.parent is None and profile.stability is not None:
                self.communities[profile.rating] += 1
                self.members[profile.rating] += profile.size
                total += profile.stability * profile.size
        # The mean over members, so that many tiny islands do not outweigh the rest.
        self.stability = round(total / self.members.total(), 3) if self.members else None

    def sentences(self, resamples: int) -> list[str]:
        if self.stability is None:
            return []
        counts = ", ".join(f"{self.communities[rating]:,} {rating}" for rating in RATINGS)
        graphs = "graph" if resamples == 1 else "graphs"
        lines = [f"Their stability over {resamples:,} resampled {graphs} is {self.stability:.2f}: {counts}."]
        doubted, members = self.members["arbitrary"], self.members.total()
        if doubted:
            lines.append(
                f"{'Most' if 2 * doubted > members else 'Some'} cuts are arbitrary: {doubted:,} of {members:,} members "
                "are in communities that a slightly different graph would cut elsewhere."
            )
        return lines


def weight_warnings(summary: Summary) -> list[str]:
    """What a caller who has given weights should know of how they were used."""
    lines = []
    if summary.clamped_weights:
        lines.append(
            f"{summary.clamped_weights:,} of the edges weigh over 50 times the top decile of the weights, and count "
            "less in the eigenvalues and perhaps in the modularity; logarithms of the weights avoid that"
        )
    if summary.edges_alone:
        lines.append("the weights hide the groups, so the communities and their modularity rest on the edges alone")
    return lines
