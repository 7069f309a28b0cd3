// The geometry of the map and the treemap, which needs no browser.

import assert from "node:assert/strict";
import { test } from "node:test";

import { ASPECT, layOut } from "../../src/view/page/layout.js";
import { squarify } from "../../src/view/page/treemap.js";

/** Communities whose sizes fall as real ones do, each linked to an earlier one. */
function graph(count) {
  const communities = Array.from({ length: count }, (_, at) => ({ community: at, size: Math.ceil(9000 / (at + 1)) }));
  return { communities, links: communities.slice(1).map(({ community }) => [community >> 1, community, 10]) };
}

const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);

test("discs lie inside the plane and apart", () => {
  for (const count of [0, 1, 2, 7, 300]) {
    const { communities, links } = graph(count);
    const places = [...layOut(communities, links, new Map()).values()];
    assert.equal(places.length, count);
    places.forEach((a, at) => {
      assert.ok(a.x >= a.r && a.x <= ASPECT - a.r && a.y >= a.r && a.y <= 1 - a.r);
      for (const b of places.slice(0, at)) assert.ok(distance(a, b) >= a.r + b.r);
    });
  }
});

test("linked discs lie nearer than others", () => {
  const { communities, links } = graph(100);
  const places = layOut(communities, links, new Map());
  const length = (pairs) => pairs.reduce((sum, [a, b]) => sum + distance(places.get(a), places.get(b)), 0);
  assert.ok(length(links) < length(links.map(([a, b]) => [a, (b * 37) % 100])) / 2);
});

test("discs stay put while sizes drift and communities come and go", () => {
  const { communities, links } = graph(60);
  const before = layOut(communities, links, new Map());
  assert.deepEqual(layOut(communities, links, before), before);
  const drifted = communities.map(({ community, size }) => ({ community, size: size * (1 + (community % 3) / 50) }));
  const after = layOut([...drifted.slice(0, 59), { community: 99, size: 100 }], [...links, [3, 99, 5]], before);
  for (const { community } of drifted.slice(0, 59)) {
    assert.ok(distance(before.get(community), after.get(community)) < 0.02);
  }
});

test("tiles fill their box in proportion to their sizes", () => {
  const sizes = graph(50).communities.map(({ size }) => size);
  const total = sizes.reduce((sum, size) => sum + size);
  const tiles = squarify(sizes, { x: 0, y: 0, width: 400, height: 300 });
  assert.equal(tiles.length, sizes.length);
  const shared = (a, b, start, side) => Math.min(a[start] + a[side], b[start] + b[side]) - Math.max(a[start], b[start]);
  tiles.forEach((a, at) => {
    assert.ok(Math.abs((a.width * a.height) / (400 * 300) - sizes[at] / total) < 1e-9);
    assert.ok(a.x + a.width < 400.001 && a.y + a.height < 300.001);
    for (const b of tiles.slice(0, at)) assert.ok(Math.min(shared(a, b, "x", "width"), shared(a, b, "y", "height")) < 1e-6);
  });
});
