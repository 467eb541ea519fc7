import type { Activity } from '../monitor/view.ts';
import type { Loop } from '../tunnel/guards/loop-report.ts';
import type { Status } from '../daemon/session.ts';

/** One line of `GET /events`. */
export interface Frame extends Activity {
  readonly status: Status;
  /** The loop that awaits an answer. */
  readonly loop: Loop | null;
}
