// Answers the page's questions: from the server on the live page, and from the embedded data in a report.

const ABSENT = "is not in the graph, or has no community.";

/**
 * Fetches JSON from the page's server. Null where there is no such thing, or nothing new.
 * @param {string} route
 */
export async function ask(route) {
  const response = await fetch(route, { signal: AbortSignal.timeout(30_000) });
  if (response.status === 204 || response.status === 404) return null;
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

/** @type {Source} */
const SERVED = {
  vertex: (id) => ask(`api/vertex?${new URLSearchParams({ id })}`),
  communities: (offset, limit) => ask(`api/profiles?offset=${offset}&limit=${limit}`),
  detail: (id, offset, limit) => ask(`api/profile?id=${id}&offset=${offset}&limit=${limit}`),
  levels: (id, limit) => ask(`api/levels?id=${id}&limit=${limit}`),
  absence: ABSENT,
};

/** @param {GroupRow} row @returns {Profile} */
function profileOf([community, parent, size, inside_edges, outside_edges, , , members, [stability, rating]]) {
  const conductance = outside_edges / Math.max(1, 2 * inside_edges + outside_edges);
  const top = members.slice(0, 5).map(([vertex]) => vertex);
  const trust = { stability: stability ?? undefined, rating: rating ?? undefined };
  return { community, parent, size, inside_edges, outside_edges, conductance, top, ...trust };
}

/** @param {Excerpt} labels @param {GroupRow[]} groups @returns {Source} */
function embedded(labels, groups) {
  const rows = new Map(groups.map((row) => [row[0], row]));
  const communities = groups.filter((row) => row[1] === null);
  return {
    async vertex(id) {
      const row = labels.rows.find(([vertex]) => vertex === id);
      return row ? { vertex: id, community: row[1], confidence: row[2], path: row[3] ?? undefined, ...row[4] } : null;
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
export const sourceFor = ({ labels, groups }) => (labels ? embedded(labels, groups) : SERVED);
