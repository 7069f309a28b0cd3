// Lists the communities, largest first.

import { address, openGroup } from "./address.js";
import { byId, html, named, pager, pageWithin, pickable, refill } from "./dom.js";
import { ratingOf } from "./trust.js";
import { grouped, titled } from "./words.js";

const LIST_PAGE = 50;

/** @param {Source} source @param {View} view */
export async function showList(source, { map }) {
  const wanted = address.number("list");
  const offset = pageWithin(wanted ?? 0, LIST_PAGE, map?.communities ?? 0);
  const page = await source.communities(offset, LIST_PAGE).catch(() => null);
  if (!page || wanted !== address.number("list")) return;
  const rows = page.profiles.map((profile) => {
    const { community, top, size } = profile;
    const name = html("span", "id", titled(top, 5));
    const cells = [named(community), name, ...ratingOf(profile), html("span", "soft", grouped(size))];
    return pickable(html("button", "row", ...cells), `row-${community}`, () => openGroup(community));
  });
  // One stop for Tab. The arrow keys reach the other rows.
  for (const row of rows.slice(1)) row.tabIndex = -1;
  const turn = (/** @type {number} */ to) => address.go({ list: to || null }).then(() => byId("list").scrollTo(0, 0));
  refill("list-pager", ...pager("list", offset, LIST_PAGE, page.total, turn));
  refill("list", ...rows);
}
