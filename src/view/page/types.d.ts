// The JSON that the board serialises, as far as the page reads it.

interface View {
  title: string;
  revision: number;
  finished: boolean;
  latest: Summary | null;
  totals: { epochs: number; updates: number };
  history: { frames: Frame[]; events: Happening[]; events_dropped: number };
  solve: Solve | null;
  labels: Excerpt | null;
}

interface Summary {
  epoch: number;
  time: number | null;
  vertices: number;
  edges: number;
  communities: number;
  sizes: Record<string, number>;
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

interface Happening {
  epoch: number;
  time: number | null;
  event: "birth" | "death" | "merge" | "split";
  from: number[];
  to: number[];
}

interface Solve {
  epoch: number;
  sizes: Record<string, number>;
  points: { vertex: string; community: number | null; x: number; y: number }[];
  blocks: [a: number, b: number, edges: number][];
}

interface Excerpt {
  total: number;
  rows: [vertex: string, community: number, confidence: number | null][];
}

interface Member {
  vertex: string;
  community: number;
  confidence: number | null;
}

/** Answers look-ups, from the server or from the labels in a report. */
interface Directory {
  vertex(id: string): Promise<Member | null>;
  members(community: number, offset: number, limit: number): Promise<{ size: number; members: Member[] } | null>;
  /** Why a vertex may be unknown. */
  absence: string;
}

type Child = Node | string;
type Spot = [x: number, y: number];
