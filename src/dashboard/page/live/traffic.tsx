import type { VNode } from 'preact';
import { HISTORY } from '../../../monitor/view.ts';
import { EmptyState, Page, Segmented } from '../components/index.ts';
import { Store, useStore } from '../store.ts';
import { live } from './feed.ts';
import { Figure } from './figure.tsx';
import { formatRate, recentRates } from './rates.ts';
import { TrafficChart } from './traffic-chart.tsx';

const SPANS = [60, 300, HISTORY.trafficSeconds].map((seconds) => ({
  value: String(seconds),
  label: `${seconds / 60} min`,
}));
const span = new Store('60');

function summary(rates: readonly number[]): { value: string; note: string } {
  const mean = rates.reduce((sum, rate) => sum + rate) / rates.length;
  return {
    value: formatRate(rates.at(-1)!),
    note: `Average ${formatRate(mean)} · peak ${formatRate(Math.max(...rates))}`,
  };
}

export function TrafficPage(): VNode {
  const { traffic, now, status } = useStore(live);
  const seconds = useStore(span);
  if (!status) {
    return (
      <Page title="Traffic">
        <EmptyState icon="traffic" title="No traffic to show">
          While the tunnel runs, its incoming and outgoing rates are drawn here.
        </EmptyState>
      </Page>
    );
  }
  const rates = recentRates(traffic, now, Number(seconds));
  return (
    <Page
      title="Traffic"
      actions={<Segmented label="Span" value={seconds} options={SPANS} onChange={(value) => span.set(value)} />}
    >
      <dl class="figures">
        <Figure label="Incoming" direction="received" {...summary(rates.received)} />
        <Figure label="Outgoing" direction="sent" {...summary(rates.sent)} />
      </dl>
      <TrafficChart {...rates} />
    </Page>
  );
}
