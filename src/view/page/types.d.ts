// The JSON that the board serialises, as far as the page reads it.

/** What the live page polls. */
interface Pulse {
  /** Differs from process to process. */
  run: number;
  resumed: boolean;
  revision: number;
  open_updates: number;
}

interface View extends Pulse {
  title: string;
  levels: boolean;
  finished: boolean;
  latest: Summary | null;
  totals: { epochs: number; updates: number };
  history: { frames: Frame[]; events: Mark[] };
  solve: Solve | null;
  map: CommunityMap | null;
  stability: Tally | null;
  /** Only a report has them. */
  labels?: Excerpt;
}

interface ReportView extends View, Record<Log, ChangeList> {
  labels: Excerpt;
  groups: GroupRow[];
}

type Rating = "stable" | "uncertain" | "arbitrary";

interface Tally {
  resamples: number;
  /** The mean over the members of the communities, and its rating. Null in a graph without structure. */
  stability: number | null;
  rating: Rating | null;
  sentences: string[];
}

interface Trust {
  stability?: number;
  /** Its own community first. */
  memberships?: { community: number; share: number }[];
}

interface Shared {
  /** The communities that it shares members with. Only the first are listed, each with its first members. */
  total: number;
  communities: { community: number; size: number; members: string[] }[];
}

interface Summary {
  epoch: number;
  time: number | null;
  vertices: number;
  edges: number;
  communities: number;
  sizes: Record<string, number>;
  modularity: number;
  evidence: "none" | "spectrum" | "description_length" | "modularity";
  /** JSON has null for a number that is not finite. */
  eigenvalues: (number | null)[];
  bulk_radius: number;
  solved_at: number;
  converged: boolean;
  capped: boolean;
}

interface Frame {
  epoch: number;
  epochs: number;
  time: number | null;
  vertices: number;
  sizes: [community: number, size: number][];
  eigenvalues: (number | null)[];
  bulk_radius: number;
  updates: number;
  ms: number;
  seconds: number;
}

/** An event, as far as a chart needs it. */
interface Mark {
  epoch: number;
  time: number | null;
  event: string;
  from: number[];
  to: number[];
}

type Log = "events" | "alerts";

/** An event, which has `event` and `moves`, or an alert, which has `kind`, `since`, `size` and `top`. */
interface Change extends Omit<Mark, "event"> {
  number: number;
  sentence: string;
  parts?: { community: number; before: number; after: number; top: string[] }[];
  event?: string;
  moves?: Move[];
  kind?: string;
  since?: number;
  size?: number;
  top?: string[];
  resumes?: number;
  members?: string[];
}

/** The vertices that went from one community to another. Null is none. */
interface Move {
  from: number | null;
  to: number | null;
  size: number;
  members: string[];
}

type Filter = { offset: number; limit: number; kind: string | null; community: number | null; before: number | null };

interface ChangeList {
  /** The changes that pass the filter, those that only `before` keeps out, and the old ones that are forgotten. */
  total: number;
  newer: number;
  dropped: number;
  /** The number that the next change will get. */
  next: number;
  changes: Change[];
}

interface Whereabouts {
  oldest_epoch: number;
  changes: { epoch: number; time: number | null; community: number | null; path?: number[] }[];
}

interface Solve {
  epoch: number;
  points: { vertex: string; community: number | null; x: number; y: number }[];
}

interface Excerpt {
  total: number;
  rows: [vertex: string, community: number, confidence: number | null, path: number[] | null, trust?: Trust][];
}

interface Member extends Trust {
  vertex: string;
  community: number;
  confidence: number | null;
  path?: number[];
}

interface Profile {
  community: number;
  parent: number | null;
  size: number;
  inside_edges: number;
  outside_edges: number;
  conductance: number;
  top: string[];
  stability?: number;
  rating?: Rating;
}

interface ProfileList {
  total: number;
  profiles: Profile[];
}

interface Detail extends Profile {
  /** That of the profiles, on the live page. */
  epoch?: number;
  path: number[];
  neighbour_count: number;
  neighbours: { community: number; edges: number; top: string[] }[];
  members: { vertex: string; inside_edges: number; degree: number }[];
  shared?: Shared;
  /** The members that a report holds. The server has all. */
  listed?: number;
}

interface CommunityMap {
  epoch: number;
  communities: number;
  members: number;
  discs: Profile[];
  links: [a: number, b: number, edges: number][];
  /** Among so many of the first discs, no link is left out. */
  complete: number;
}

type GroupRow = [
  community: number,
  parent: number | null,
  size: number,
  inside_edges: number,
  outside_edges: number,
  neighbour_count: number,
  neighbours: [community: number, edges: number][],
  members: [vertex: string, inside_edges: number, degree: number][],
  trust: [stability: number | null, rating: Rating | null, shared: Shared | null],
];

/** Answers questions, from the server or from the data in a report. */
interface Source {
  vertex(id: string): Promise<Member | null>;
  whereabouts(id: string): Promise<Whereabouts | null>;
  search(prefix: string, limit: number): Promise<{ total: number; vertices: { vertex: string; community: number }[] }>;
  changes(log: Log, filter: Filter): Promise<ChangeList | null>;
  communities(offset: number, limit: number): Promise<ProfileList | null>;
  detail(group: number, offset: number, limit: number): Promise<Detail | null>;
  levels(group: number, limit: number): Promise<ProfileList | null>;
  /** Why a vertex may be unknown. */
  absence: string;
}

type Child = Node | string;
type Spot = [x: number, y: number];
