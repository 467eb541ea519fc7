import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import uPlot from 'uplot';
import 'uplot/dist/uPlot.min.css';
import { theme } from '../shell/theme.ts';
import { useStore } from '../store.ts';
import { formatRate, type Rates } from './rates.ts';

const LEGEND_HEIGHT = 32;
const LOWEST_TOP = 1024;
/** Powers of two, so that the rate lines fall on round KiB and MiB. */
const RATE_STEPS = Array.from({ length: 40 }, (_, power) => 2 ** power);

function clock(seconds: number): string {
  return new Date(seconds * 1000).toTimeString().slice(0, 8);
}

function chartOptions(box: HTMLElement): uPlot.Options {
  const style = getComputedStyle(box);
  const token = (name: string): string => style.getPropertyValue(`--${name}`);
  const axis = { stroke: token('muted'), font: `11px ${style.fontFamily}`, ticks: { show: false } };
  const series = (label: string, colour: string): uPlot.Series => ({
    label,
    stroke: colour,
    fill: `${colour}22`,
    width: 1.5,
    points: { show: false },
    value: (_, rate) => (rate === null ? '–' : formatRate(rate)),
  });
  return {
    width: box.clientWidth,
    height: box.clientHeight - LEGEND_HEIGHT,
    cursor: { y: false, drag: { x: false, y: false } },
    scales: { y: { range: (_, __, most) => [0, Math.max(LOWEST_TOP, most * 1.1)] } },
    axes: [
      { ...axis, size: 30, space: 100, grid: { show: false }, values: (_, times) => times.map(clock) },
      {
        ...axis,
        size: 84,
        space: 50,
        incrs: RATE_STEPS,
        grid: { stroke: token('border'), width: 1 },
        values: (_, rates) => rates.map(formatRate),
      },
    ],
    series: [
      { label: 'Time', value: (_, time) => (time === null ? '–' : clock(time)) },
      series('Incoming', token('blue')),
      series('Outgoing', token('green')),
    ],
  };
}

export function TrafficChart({ times, received, sent }: Rates): VNode {
  const box = useRef<HTMLDivElement>(null);
  const chart = useRef<uPlot>(null);
  const colours = useStore(theme);
  useLayoutEffect(() => {
    const element = box.current!;
    const plot = (chart.current = new uPlot(chartOptions(element), [times, received, sent], element));
    const observer = new ResizeObserver(() =>
      plot.setSize({ width: element.clientWidth, height: element.clientHeight - LEGEND_HEIGHT }),
    );
    observer.observe(element);
    return () => {
      observer.disconnect();
      plot.destroy();
    };
  }, [colours]);
  useLayoutEffect(() => chart.current!.setData([times, received, sent]), [times, received, sent]);
  return <div ref={box} class="chart" role="img" aria-label="Incoming and outgoing bytes a second" />;
}
