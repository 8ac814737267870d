import type { Decision } from '../answers/decision.js';

/** A rule or hook that ran, or a part of its answer, and what it came to. */
export interface ExplainedStep {
  source: string;
  result: boolean | Decision | null;
  /** The parts of a composed answer. */
  steps?: ExplainedStep[];
}

/** A field rule that binds an ability, and whether its fields are within reach. */
export interface ExplainedFields {
  source: string;
  fields: string[] | { except: string[] };
  allowed: boolean;
}

/** A decision, and each rule and hook that ran on the way to it. */
export interface Explanation {
  decision: Decision;
  steps: ExplainedStep[];
  /** Absent if no field rule binds the ability. */
  fields?: ExplainedFields[];
}
