import { spawn, type ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { unlessFails } from '../../errors.ts';
import { packageFile } from '../../package-files.ts';
import type { KerberosVariables, TicketReport, TicketRequest } from './messages.ts';

const IDLE_MS = 60_000;
/** Leaves a redundancy chain's 10 s room for another scheme. */
const PATIENCE_MS = 7000;
/** A slow computer takes seconds to start the process, which is not the KDC's doing. */
const START_MS = 25_000;
/** Windows stops at tokens of 48,000 bytes, which is 64,000 in base64. */
const MAX_REPORT_LENGTH = 64 * 1024;
const MAX_PROBLEM_LENGTH = 500;

interface Order {
  resolve(token: Uint8Array): void;
  reject(error: Error): void;
}

/**
 * The way to the process that fetches the owner's Kerberos tickets. GSSAPI blocks on the KDC, and loads whatever the
 * owner's settings name, so it stays out of the tunnel's. It runs from the first need until it has been idle a while.
 */
export class TicketClerk {
  private readonly variables: KerberosVariables;
  private readonly orders: Order[] = [];
  private child: ChildProcess | null = null;
  private hasStarted = false;
  private lastRealm: string | null = null;
  private timer: NodeJS.Timeout | undefined;

  constructor(variables: KerberosVariables = {}) {
    this.variables = variables;
  }

  /** A pid is not given out again before its parent has seen the process end, so no other program can have this one. */
  get pid(): number | null {
    return this.child?.pid ?? null;
  }

  /** The realm of the ticket that is being fetched just now. */
  get realm(): string | null {
    return this.orders.length > 0 ? this.lastRealm : null;
  }

  ticketFor(host: string): Promise<Uint8Array> {
    return new Promise((resolve, reject) => {
      this.child ??= this.start();
      this.child.stdin?.write(`${JSON.stringify({ host, variables: this.variables } satisfies TicketRequest)}\n`);
      if (this.orders.push({ resolve, reject }) === 1) this.limitTime();
    });
  }

  close(problem = 'The tunnel is stopping.'): void {
    clearTimeout(this.timer);
    this.child?.kill('SIGKILL');
    this.child = null;
    this.hasStarted = false;
    for (const { reject } of this.orders.splice(0)) reject(new Error(problem));
  }

  private start(): ChildProcess {
    // The owner's variables follow once it has the owner's rights. Culvert's own may hold a password.
    const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(CULVERT_|KRB5)/.test(name)));
    const script = packageFile('dist/ticket-clerk.js');
    const child = spawn(process.execPath, [script], { stdio: ['pipe', 'pipe', 'ignore'], detached: true, env });
    const lose = (reason: string): void => {
      if (this.child === child) this.close(`The process that fetches Kerberos tickets has failed (${reason}).`);
    };
    child.on('error', (error) => lose(error.message));
    child.on('exit', (status, signal) => lose(signal ?? `status ${status}`));
    // A process that could not be started may have no streams.
    child.stdin?.on('error', () => {});
    let unread = '';
    child.stdout?.setEncoding('utf8').on('data', (text: string) => {
      const lines = (unread + text).split('\n');
      if (lines.some(({ length }) => length > MAX_REPORT_LENGTH)) return lose('its answer is too long');
      unread = lines.pop()!;
      for (const line of lines)
        if (this.child === child) this.take(unlessFails(() => JSON.parse(line) as TicketReport));
    });
    for (const handle of [child, child.stdin as Socket | null, child.stdout as Socket | null]) handle?.unref();
    return child;
  }

  /** The owner's plugins run in that process, so nothing is assumed of what it says. */
  private take(report: TicketReport | undefined): void {
    const { started, realm, token, problem } = { ...report } as Record<string, unknown>;
    if (started && !this.hasStarted) {
      this.hasStarted = true;
      return this.limitTime();
    }
    if (typeof realm === 'string') return void (this.lastRealm = realm);
    if (typeof token === 'string') this.orders.shift()?.resolve(Buffer.from(token, 'base64'));
    else if (typeof problem !== 'string') return;
    else this.orders.shift()?.reject(new Error(problem.slice(0, MAX_PROBLEM_LENGTH).replace(/\p{Cc}+/gu, ' ')));
    this.limitTime();
  }

  private limitTime(): void {
    const [waitMs, problem] = this.hasStarted
      ? [PATIENCE_MS, `Kerberos gave no ticket in ${PATIENCE_MS / 1000} s. Check that the KDC can be reached.`]
      : [START_MS, `The process that fetches Kerberos tickets did not start in ${START_MS / 1000} s.`];
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.close(problem), this.orders.length > 0 ? waitMs : IDLE_MS);
    if (this.orders.length === 0) this.timer.unref();
  }
}
