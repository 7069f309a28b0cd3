// Answers the page's questions: from the server on the live page, and from the embedded data in a report.

import { authorization, askForToken } from "./token.js";

const ABSENT = "is not in the graph, or has no community.";
const PATIENCE_MS = 30_000;

/**
 * Fetches JSON from the page's server, with its token if it wants one. Null where there is no such thing.
 * @param {string} route @param {Record<string, string | number | boolean | null>} query Null leaves a parameter out.
 * @returns {Promise<any>}
 */
export async function ask(route, query = {}) {
  const given = Object.entries(query).flatMap(([name, value]) => (value === null ? [] : [[name, String(value)]]));
  const headers = authorization();
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const response = await fetch(`${route}?${new URLSearchParams(given)}`, { headers, signal });
  if (response.status === 401) return askForToken(headers).then(() => ask(route, query));
  if (response.status === 404) return null;
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

/** @type {Source} */
const SERVED = {
  vertex: (id) => ask("api/vertex", { id }),
  whereabouts: (id) => ask("api/vertex/history", { id }),
  search: (prefix, limit) => ask("api/search", { prefix, limit }),
  communities: (offset, limit) => ask("api/profiles", { offset, limit }),
  detail: (id, offset, limit) => ask("api/profile", { id, offset, limit }),
  levels: (id, limit) => ask("api/levels", { id, limit }),
  changes: (log, filter) => ask(`api/${log}`, filter),
  absence: ABSENT,
};

/** @param {GroupRow} row @returns {Profile} */
function profileOf([community, parent, size, inside_edges, outside_edges, , , members, [stability, rating]]) {
  const conductance = outside_edges / Math.max(1, 2 * inside_edges + outside_edges);
  const top = members.slice(0, 5).map(([vertex]) => vertex);
  const trust = { stability: stability ?? undefined, rating: rating ?? undefined };
  return { community, parent, size, inside_edges, outside_edges, conductance, top, ...trust };
}

/** @param {ReportView} view @returns {Source} */
function embedded(view) {
  const { labels, groups } = view;
  const rows = new Map(groups.map((row) => [row[0], row]));
  const communities = groups.filter((row) => row[1] === null);
  return {
    async vertex(id) {
      const row = labels.rows.find(([vertex]) => vertex === id);
      return row ? { vertex: id, community: row[1], confidence: row[2], path: row[3] ?? undefined, ...row[4] } : null;
    },
    whereabouts: async () => null,
    async search(prefix, limit) {
      const start = prefix.toUpperCase();
      const found = labels.rows.filter(([vertex]) => vertex.toUpperCase().startsWith(start));
      found.sort(([a], [b]) => a.length - b.length || (a < b ? -1 : 1));
      const vertices = found.slice(0, limit).map(([vertex, community]) => ({ vertex, community }));
      return { total: found.length, vertices };
    },
    async changes(log, { offset, limit, kind, community }) {
      const matching = view[log].changes.filter(
        (change) =>
          (kind === null || kind === (change.kind ?? change.event)) &&
          (community === null || change.from.includes(community) || change.to.includes(community)),
      );
      return { ...view[log], total: matching.length, changes: matching.slice(offset, offset + limit) };
    },
    async communities(offset, limit) {
      return { total: communities.length, profiles: communities.slice(offset, offset + limit).map(profileOf) };
    },
    async detail(id, offset, limit) {
      const row = rows.get(id);
      if (!row) return null;
      const [, , , , , neighbour_count, nearest, members, [, , shared]] = row;
      const path = [];
      for (let group = rows.get(id); group; group = rows.get(group[1] ?? -1)) path.unshift(group[0]);
      const neighbours = nearest.map(([community, edges]) => {
        const other = rows.get(community);
        return { community, edges, top: other ? profileOf(other).top : [] };
      });
      const page = members.slice(offset, offset + limit);
      const ranked = page.map(([vertex, inside_edges, degree]) => ({ vertex, inside_edges, degree }));
      const listing = { members: ranked, listed: members.length, shared: shared ?? undefined };
      return { ...profileOf(row), path, neighbour_count, neighbours, ...listing };
    },
    async levels(id, limit) {
      // A parent comes before its groups, so one pass finds them all.
      const reached = new Set([id]);
      const within = groups.filter(([group, parent]) => parent !== null && reached.has(parent) && reached.add(group));
      return { total: within.length, profiles: within.slice(0, limit).map(profileOf) };
    },
    absence: labels.rows.length < labels.total ? "is not among the vertices that this file holds." : ABSENT,
  };
}

/** @param {View} view */
export const sourceFor = (view) => (view.labels ? embedded(/** @type {ReportView} */ (view)) : SERVED);
