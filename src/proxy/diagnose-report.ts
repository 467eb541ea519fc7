import { codeOf, messageOf } from '../errors.ts';

export const STEPS = ['resolve', 'reach', 'tls', 'login', 'connect', 'udp'] as const;
export type StepName = (typeof STEPS)[number];

export interface StepResult {
  readonly step: StepName;
  /** A warning does not fail the test. */
  readonly status: 'ok' | 'warning' | 'failed' | 'skipped';
  /** Null for a step that was skipped, or that shares its message with another. */
  readonly ms: number | null;
  /** What was found; for a failure, the cause and the remedy. */
  readonly detail: string;
  /** The error code of a failure or warning. */
  readonly code: string | null;
}

/** The warning that leaves it open whether the proxy works. Many good proxies carry no UDP, so that one does not. */
export function doubtIn(steps: readonly StepResult[]): StepResult | undefined {
  return steps.find(({ step, status }) => status === 'warning' && step !== 'udp');
}

/** Times the steps of a test, and keeps what each found. */
export class Report {
  current: StepName = 'resolve';
  private startedAt = performance.now();
  private readonly times = new Map<StepName, number>();
  private readonly findings = new Map<StepName, Omit<StepResult, 'step' | 'ms'>>();

  /** Ends the step before, unless it is the same. */
  begin(step: StepName): void {
    if (step === this.current && !this.times.has(step)) return;
    this.stopClock();
    this.current = step;
    this.startedAt = performance.now();
  }

  stopClock(): void {
    if (this.times.has(this.current)) return;
    this.times.set(this.current, Math.round((performance.now() - this.startedAt) * 10) / 10);
  }

  statusOf(step: StepName): StepResult['status'] | undefined {
    return this.findings.get(step)?.status;
  }

  note(step: StepName, status: 'ok' | 'skipped', detail: string): void {
    this.findings.set(step, { status, detail, code: null });
  }

  blame(step: StepName, error: unknown, status: 'failed' | 'warning' = 'failed'): void {
    this.stopClock();
    if (!this.times.has(step)) this.times.set(step, this.times.get(this.current)!);
    this.findings.set(step, { status, detail: messageOf(error), code: codeOf(error) ?? null });
  }

  /** Rewords what a step found, and keeps its status and code. */
  reword(step: StepName, detail: string): void {
    this.findings.set(step, { ...this.findings.get(step)!, detail });
  }

  results(): StepResult[] {
    return STEPS.map((step) => {
      const unreached = { status: 'skipped', detail: 'An earlier step failed.', code: null } as const;
      const { status, detail, code } = this.findings.get(step) ?? unreached;
      return { step, status, ms: status === 'skipped' ? null : (this.times.get(step) ?? null), detail, code };
    });
  }
}
