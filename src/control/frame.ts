import type { Activity } from '../monitor/view.ts';
import type { Loop } from '../tunnel/guards/loop-report.ts';
import type { Status } from './status.ts';

/** One line of `GET /events`. */
export interface Frame extends Activity {
  readonly status: Status;
  /** The loop that awaits an answer. */
  readonly loop: Loop | null;
}

export interface LoopReply {
  /** The loop that awaits an answer, or that has just been given one. */
  readonly loop: Loop | null;
  /** The rule that `apply` added. */
  readonly rule?: string;
}
