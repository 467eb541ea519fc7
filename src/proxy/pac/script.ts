// A PAC script as the packet thread sees it. Nothing here waits, or loads QuickJS.
import { formatHostPort, isIPv6Address, type Target } from '../../address.ts';
import { foldName } from '../../profile/host.ts';
import { type PacAnswer, parseAnswer } from './answer.ts';
import {
  MAX_ADDRESSES,
  MAX_ALERTS_A_MINUTE,
  MAX_LOOKUPS,
  MAX_QUESTIONS,
  MAX_SCRIPT_BYTES,
  MIB,
  pacFailure,
  QUESTION_MS,
} from './limits.ts';
import type { Question } from './messages.ts';
import { Recent } from './recent.ts';
import { ScriptThread } from './thread.ts';

export { MAX_SCRIPT_BYTES };

export interface PacHost {
  /** Real addresses. Rejects if there are none. */
  resolve(name: string): Promise<readonly string[]>;
  /** Best first. */
  ownAddresses(): readonly string[];
  /** `text` is one printable line. */
  alert?(text: string): void;
}

/** Only port 80 is taken for plain HTTP. On any other a browser would ask a proxy for a tunnel, as it does for HTTPS. */
function urlOf(host: string, port: number): string {
  if (port !== 80 && port !== 443) return `https://${formatHostPort(host, port)}/`;
  return `${port === 80 ? 'http' : 'https'}://${isIPv6Address(host) ? `[${host}]` : host}/`;
}

export class PacScript {
  private readonly thread: ScriptThread;
  private readonly host: PacHost;
  private readonly answers = new Recent<PacAnswer>();
  private readonly lookups = new Recent<readonly string[]>();
  private underWay = 0;
  private closed = false;
  private alerts = { since: -Infinity, count: 0 };

  private constructor(bytes: Uint8Array, host: PacHost) {
    // A copy: the caller may reuse its buffer, and a view would take all of that to the thread.
    this.thread = new ScriptThread(new Uint8Array(bytes));
    this.host = host;
  }

  /** Rejects if the bytes are no PAC script that loads and defines FindProxyForURL or FindProxyForURLEx. */
  static async load(bytes: Uint8Array, host: PacHost): Promise<PacScript> {
    if (bytes.length > MAX_SCRIPT_BYTES) throw pacFailure(`is larger than ${MAX_SCRIPT_BYTES / MIB} MiB`);
    const script = new PacScript(bytes, host);
    try {
      await script.ask(null);
      return script;
    } catch (error) {
      script.close();
      throw error;
    }
  }

  find(target: Target): Promise<PacAnswer> {
    const host = foldName(target.host);
    const url = urlOf(host, target.port);
    return this.answers.get(url, () => this.ask({ url, host }).then(parseAnswer));
  }

  /** The network has changed. The script is loaded anew, too, since it may have kept what it learnt of the old one. */
  forget(): void {
    this.answers.clear();
    this.lookups.clear();
    this.thread.rest();
  }

  /** Questions under way are still answered. So is a late one, by a thread that then ends. */
  close(): void {
    this.closed = true;
    if (this.underWay === 0) this.thread.rest();
  }

  private async ask(question: Question | null): Promise<string> {
    if (this.underWay >= MAX_QUESTIONS) throw pacFailure(`has ${MAX_QUESTIONS} questions waiting already`);
    this.underWay++;
    const deadline = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    try {
      return await new Promise((resolve, reject) => {
        timer = setTimeout(() => {
          reject(pacFailure(`gave no answer within ${QUESTION_MS / 1000} s`));
          deadline.abort();
        }, QUESTION_MS);
        this.runWithLookups(question, deadline.signal).then(resolve, reject);
      });
    } finally {
      clearTimeout(timer);
      if (--this.underWay === 0 && this.closed) this.thread.rest();
    }
  }

  /** The thread never waits for DNS: a run that needs a name is undone, and repeated once the name is known. */
  private async runWithLookups(question: Question | null, signal: AbortSignal): Promise<string> {
    const lookups = new Map<string, readonly string[]>();
    for (;;) {
      const report = await this.thread.run({ question, lookups, ownAddresses: this.host.ownAddresses() }, signal);
      for (const text of report.alerts ?? []) this.alert(text);
      if (report.kind === 'done') return report.returned;
      if (report.kind !== 'needs') throw pacFailure(report.clause);
      if (lookups.size === MAX_LOOKUPS) throw pacFailure(`looked up more than ${MAX_LOOKUPS} names`);
      lookups.set(report.name, await this.lookups.get(report.name, () => this.lookUp(report.name)));
    }
  }

  private async lookUp(name: string): Promise<readonly string[]> {
    try {
      return (await this.host.resolve(name)).slice(0, MAX_ADDRESSES);
    } catch {
      return [];
    }
  }

  private alert(text: string): void {
    const now = performance.now();
    if (now - this.alerts.since >= 60_000) this.alerts = { since: now, count: 0 };
    if (++this.alerts.count <= MAX_ALERTS_A_MINUTE) this.host.alert?.(text);
  }
}
