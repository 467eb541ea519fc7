import { readFileSync, writeFileSync } from 'node:fs';
import type { Kernel } from '../../../os/kernel.ts';
import type { Reach } from '../../gate.ts';
import { OwnedTable } from './owned-table.ts';
import { captureTable, forwardedTable, loopbackTable, type TableText } from './tables.ts';

/** The capture table turns it on, and the kernel never turns it off. */
const COUNTING = '/proc/sys/net/netfilter/nf_conntrack_acct';

interface TableOptions {
  readonly device: string;
  readonly withKillSwitch: boolean;
  readonly exemptMarks: readonly number[];
}

function isCounting(): boolean {
  try {
    return readFileSync(COUNTING, 'latin1').startsWith('1');
  } catch {
    return false;
  }
}

/** The tables that a tunnel's options call for. They are only ever added to. */
export class TableSet {
  private readonly kernel: Kernel;
  private readonly options: TableOptions;
  private readonly tables = new Map<string, OwnedTable>();
  private readonly wasCounting = isCounting();
  private exemptMarks: readonly number[];
  private lastChange: Promise<unknown> = Promise.resolve();

  constructor(kernel: Kernel, options: TableOptions) {
    this.kernel = kernel;
    this.options = options;
    this.exemptMarks = options.exemptMarks;
  }

  cover({ loopback, forwarded }: Reach): Promise<void> {
    const { device, withKillSwitch } = this.options;
    const done = this.lastChange.then(async () => {
      const addCapture = (withTimeouts: boolean): Promise<void> =>
        this.add(captureTable(device, withKillSwitch, withTimeouts));
      await addCapture(true).catch(() => addCapture(false));
      await this.followOption(loopbackTable(device), loopback);
      await this.followOption(forwardedTable(device), forwarded);
    });
    this.lastChange = done.catch(() => {});
    return done;
  }

  exempt(marks: readonly number[]): void {
    if (String(marks) === String(this.exemptMarks)) return;
    for (const table of this.tables.values()) table.exempt(marks);
    this.exemptMarks = marks;
  }

  async settle(): Promise<void> {
    await this.lastChange;
  }

  close(): void {
    for (const table of [...this.tables.values()].reverse()) table.close();
    this.tables.clear();
    try {
      if (!this.wasCounting) writeFileSync(COUNTING, '0');
    } catch {
      // A container keeps it read-only. Counting does no harm.
    }
  }

  /** A table stays when its option is turned off, for the flows that it has captured. */
  private async followOption(text: TableText, isOn: boolean): Promise<void> {
    const table = this.tables.get(text.name);
    if (table) table.setPaused(!isOn);
    else if (isOn) await this.add(text);
  }

  private async add(text: TableText): Promise<void> {
    if (this.tables.has(text.name)) return;
    const table = await OwnedTable.create(this.kernel, text);
    try {
      if (this.exemptMarks.length > 0) table.exempt(this.exemptMarks);
      table.startAsking();
    } catch (error) {
      table.close();
      throw error;
    }
    this.tables.set(text.name, table);
  }
}
