import type { Target } from '../address.ts';
import type { Proxy } from '../profile/model.ts';
import type { DialerOptions } from './dial.ts';
import { Report, STEPS, type StepResult } from './diagnose-report.ts';
import { DirectDial } from './direct-dial.ts';
import { askScript } from './pac/dial.ts';
import { namedProxy } from './pac/named-proxies.ts';

export interface ScriptNetwork extends DialerOptions {
  /** Rejects unless the PAC file can be had now, and loads. */
  readonly checkScript?: (entry: Proxy) => Promise<void>;
}

const hasFailed = ({ status }: StepResult): boolean => status === 'failed';

function skipTheRest(report: Report, detail: string): StepResult[] {
  for (const step of STEPS) if (!report.statusOf(step)) report.note(step, 'skipped', detail);
  return report.results();
}

async function testDirect(network: DialerOptions, target: Target): Promise<StepResult[]> {
  const report = new Report();
  report.begin('connect');
  try {
    (await new DirectDial(network, target).upstream).channel.close();
    report.stopClock();
    report.note('connect', 'ok', 'Connected directly.');
  } catch (error) {
    report.blame('connect', error);
  }
  return skipTheRest(report, 'No proxy is used.');
}

/** The script's part is the first step. The others are those of the first way it names that works, else of its first. */
export async function diagnoseScript(
  network: ScriptNetwork,
  entry: Proxy,
  target: Target | null,
  testProxy: (proxy: Proxy) => Promise<StepResult[]>,
): Promise<StepResult[]> {
  const report = new Report();
  try {
    await network.checkScript?.(entry);
    const answer = target && (await askScript(network, entry, target));
    report.stopClock();
    report.note('resolve', 'ok', answer ? `The PAC file says "${answer.text}".` : 'The PAC file loads.');
    if (!answer) return skipTheRest(report, 'Not tested, since no target was named.');
    const tried: StepResult[][] = [];
    for (const step of answer.steps) {
      // As in the tunnel, DIRECT is no way round a proxy that is there.
      const isAbsent = (steps: StepResult[]): boolean =>
        steps.some((each) => hasFailed(each) && ['resolve', 'reach'].includes(each.step));
      if (step === 'direct' && !tried.every(isAbsent)) continue;
      tried.push(await (step === 'direct' ? testDirect(network, target) : testProxy(namedProxy(entry, step))));
      if (!tried.at(-1)!.some(hasFailed)) break;
    }
    const [lookup, ...others] = tried.find((steps) => !steps.some(hasFailed)) ?? tried[0]!;
    const own = report.results()[0]!;
    return [hasFailed(lookup!) ? { ...lookup!, detail: `${own.detail} ${lookup!.detail}` } : own, ...others];
  } catch (error) {
    report.blame('resolve', error);
    return report.results();
  }
}
