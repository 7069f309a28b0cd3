// Places the discs of the map. A disc keeps its place for life, unless another one grows into it.
//
// The plane is ASPECT wide and 1 high, whatever the window, and nothing here is random.

export const ASPECT = 1.5;
/** The share of the plane that the discs cover together, and the radius that no disc exceeds or falls below. */
const COVER = 0.28;
const LARGEST_RADIUS = 0.2;
const SMALLEST_RADIUS = 0.005;
/** Rounds in which new discs look for their places, and in which overlaps are then removed. */
const SEARCH_ROUNDS = 160;
const SEPARATING_ROUNDS = 120;
/** The forces toward the centre, along links and between all discs. In this balance the discs fill the plane. */
const GRAVITY = 0.1;
const ATTRACTION = 0.1;
const REPULSION = 0.036;
/** Consecutive multiples of this angle never line up. */
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/** @typedef {{ x: number, y: number, r: number }} Place */
/** @typedef {Place & { isNew: boolean, pulls: { to: Disc, share: number }[] }} Disc */

/**
 * The place of each community, given those that it had before.
 * @param {{ community: number, size: number }[]} communities Largest first.
 * @param {CommunityMap["links"]} links @param {Map<number, Place>} before
 * @returns {Map<number, Place>}
 */
export function layOut(communities, links, before) {
  const total = communities.reduce((sum, { size }) => sum + size, 0);
  const unit = Math.min(
    Math.sqrt((COVER * ASPECT) / Math.PI / total),
    LARGEST_RADIUS / Math.sqrt(communities[0]?.size ?? 1),
  );
  /** @type {Map<number, Disc>} */
  const byCommunity = new Map();
  communities.forEach(({ community, size }, rank) => {
    const { x, y } = before.get(community) ?? onSpiral(rank, communities.length);
    const r = Math.max(SMALLEST_RADIUS, unit * Math.sqrt(size));
    byCommunity.set(community, { x, y, r, isNew: !before.has(community), pulls: [] });
  });
  for (const [a, b, edges] of links) {
    const [first, second] = [byCommunity.get(a), byCommunity.get(b)];
    if (!first || !second) continue;
    // Squared, so that a few strong links decide rather than the many weak ones that lead everywhere.
    first.pulls.push({ to: second, share: edges ** 2 });
    second.pulls.push({ to: first, share: edges ** 2 });
  }
  const discs = [...byCommunity.values()];
  for (const { pulls } of discs) {
    const sum = pulls.reduce((all, { share }) => all + share, 0);
    for (const pull of pulls) pull.share /= sum;
  }
  // The gap leaves room for the links to show, and narrows as the discs get more.
  const gap = Math.min(0.14, 0.22 / discs.length ** 0.55);
  search(discs, gap);
  for (let round = 0; round < SEPARATING_ROUNDS && separate(discs, gap / 2); round++);
  return new Map([...byCommunity].map(([community, { x, y, r }]) => [community, { x, y, r }]));
}

/** @param {number} rank @param {number} count */
function onSpiral(rank, count) {
  const reach = 0.45 * Math.sqrt(rank / count);
  return { x: ASPECT * (0.5 + reach * Math.cos(rank * GOLDEN_ANGLE)), y: 0.5 + reach * Math.sin(rank * GOLDEN_ANGLE) };
}

/**
 * Moves the new discs alone, by forces that cool down: links pull, and all discs push each other apart.
 * @param {Disc[]} discs @param {number} gap
 */
function search(discs, gap) {
  const free = discs.filter((disc) => disc.isNew);
  const area = discs.reduce((sum, { r }) => sum + (r + gap) ** 2, 0);
  for (let round = 0; round < SEARCH_ROUNDS; round++) {
    const heat = 1 - round / SEARCH_ROUNDS;
    for (const disc of free) {
      // A weaker pull along the long side spreads the discs over the whole plane.
      let dx = ((ASPECT / 2 - disc.x) * GRAVITY) / ASPECT ** 1.5;
      let dy = (0.5 - disc.y) * GRAVITY;
      for (const { to, share } of disc.pulls) {
        const distance = Math.hypot(to.x - disc.x, to.y - disc.y) || 1;
        const pull = (ATTRACTION * share * Math.max(0, distance - disc.r - to.r - gap)) / distance;
        dx += (to.x - disc.x) * pull;
        dy += (to.y - disc.y) * pull;
      }
      for (const other of discs) {
        if (other === disc) continue;
        const awayX = disc.x - other.x || 1e-4;
        const awayY = disc.y - other.y || 1e-4;
        const distance = Math.sqrt(awayX * awayX + awayY * awayY);
        const reach = disc.r + other.r + gap;
        // Discs pass through each other while it is hot, or they would be stuck in their first order.
        const overlap = Math.max(0, reach - distance) * (1 - heat) * (other.r / (disc.r + other.r));
        const push = ((REPULSION * (other.r + gap) ** 2) / area / Math.max(distance, reach / 2) + overlap) / distance;
        dx += awayX * push;
        dy += awayY * push;
      }
      const step = (0.3 + 2 * heat) * Math.min(1, 0.04 / Math.hypot(dx, dy));
      move(disc, dx * step, dy * step);
    }
  }
}

/**
 * Pushes overlapping discs apart, the smaller one further, and says whether any overlapped.
 * @param {Disc[]} discs @param {number} gap
 */
function separate(discs, gap) {
  let overlapped = false;
  discs.forEach((a, rank) => {
    move(a, 0, 0);
    for (let later = rank + 1; later < discs.length; later++) {
      const b = discs[later];
      const awayX = b.x - a.x || 1e-4;
      const awayY = b.y - a.y || 1e-4;
      const reach = a.r + b.r + gap;
      if (awayX * awayX + awayY * awayY >= reach * reach) continue;
      overlapped = true;
      // A little further than need be, so that the next epoch finds nothing to do.
      const push = (reach + gap / 4) / Math.hypot(awayX, awayY) - 1;
      const share = b.r ** 2 / (a.r ** 2 + b.r ** 2);
      move(a, -awayX * push * share, -awayY * push * share);
      move(b, awayX * push * (1 - share), awayY * push * (1 - share));
    }
  });
  return overlapped;
}

/**
 * Moves a disc, but not over the edge of the plane.
 * @param {Place} disc @param {number} dx @param {number} dy
 */
function move(disc, dx, dy) {
  disc.x = Math.min(ASPECT - disc.r, Math.max(disc.r, disc.x + dx));
  disc.y = Math.min(1 - disc.r, Math.max(disc.r, disc.y + dy));
}
