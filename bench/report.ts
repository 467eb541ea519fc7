import { KERNEL, ONE_HOP, type Contestant } from './contestants.ts';
import type { Measurement } from './measurements.ts';

export interface Sample {
  readonly measurement: string;
  readonly contestant: string;
  readonly value: number;
}

export interface Figure {
  readonly median: number;
  readonly samples: readonly number[];
  /** The median divided by the kernel's, by each peer's, and for a chain by one hop's. */
  readonly ratios: Record<string, number>;
}

/** Figures by measurement, then by contestant. */
export type Results = Record<string, { unit: string; figures: Record<string, Figure> }>;

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)]! + sorted[Math.ceil(middle)]!) / 2;
}

function figuresOf(samples: readonly Sample[], contestants: readonly Contestant[]): Record<string, Figure> {
  const measured = contestants
    .map((each) => ({ ...each, values: samples.filter((it) => it.contestant === each.name).map((it) => it.value) }))
    .filter(({ values }) => values.length > 0);
  const figures = measured.map(({ name, command, isPeer, isChain, values }) => {
    const yardsticks = measured.filter(
      (other) => command && (other.name === KERNEL || (other.isPeer && !isPeer) || (isChain && other.name === ONE_HOP)),
    );
    const ratios = yardsticks.map((other) => [other.name, median(values) / median(other.values)]);
    return [name, { median: median(values), samples: values, ratios: Object.fromEntries(ratios) }];
  });
  return Object.fromEntries(figures);
}

export function summarise(
  samples: readonly Sample[],
  measurements: readonly Measurement[],
  contestants: readonly Contestant[],
): Results {
  const results: Results = {};
  for (const { name, unit } of measurements) {
    const own = samples.filter((sample) => sample.measurement === name);
    results[name] = { unit, figures: figuresOf(own, contestants) };
  }
  return results;
}

function align(rows: readonly string[][]): string {
  const widths = rows[0]!.map((_, column) => Math.max(...rows.map((row) => row[column]!.length)));
  const pad = (cell: string, column: number): string => cell[column === 0 ? 'padEnd' : 'padStart'](widths[column]!);
  return rows.map((row) => row.map(pad).join('   ')).join('\n');
}

/** The medians, then the ratios to each yardstick. Rows and columns with no figure are left out. */
export function formatResults(
  results: Results,
  measurements: readonly Measurement[],
  contestants: readonly Contestant[],
): string {
  const table = (title: string, cell: (figure: Figure, of: Measurement) => string | undefined): string => {
    const text = (of: Measurement, { name }: Contestant): string | undefined => {
      const figure = results[of.name]!.figures[name];
      return figure && cell(figure, of);
    };
    const columns = contestants.filter((each) => measurements.some((of) => text(of, each)));
    const rows = measurements
      .filter((of) => columns.some((each) => text(of, each)))
      .map((of) => [of.name, ...columns.map((each) => text(of, each) ?? '-')]);
    return rows.length === 0 ? '' : align([[title, ...columns.map(({ name }) => name)], ...rows]);
  };
  const medians = table('Median', (figure, { decimals, unit }) => `${figure.median.toFixed(decimals)} ${unit}`);
  const ratios = contestants.map(({ name }) => table(`Ratio to ${name}`, (figure) => figure.ratios[name]?.toFixed(2)));
  return [medians, ...ratios].filter(Boolean).join('\n\n');
}
