import { POWER_PAGE } from '../shell/power-page.tsx';
import { ConnectionsPage } from './connections.tsx';
import { OutputPage } from './output.tsx';
import { StatisticsPage } from './statistics.tsx';
import { TrafficPage } from './traffic.tsx';

export const LIVE_PAGES = [
  { id: 'connections', title: 'Connections', icon: 'connections', Page: ConnectionsPage },
  { id: 'traffic', title: 'Traffic', icon: 'traffic', Page: TrafficPage },
  { id: 'statistics', title: 'Statistics', icon: 'statistics', Page: StatisticsPage },
  { id: 'output', title: 'Output', icon: 'output', Page: OutputPage },
  POWER_PAGE,
] as const;
