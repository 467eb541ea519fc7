// Measures one big host list, in a process of its own so that the code is cold and the heap is clean.
import { readFileSync } from 'node:fs';
import { blocksOf } from '../src/memory-blocks.ts';
import { builtinProfile } from '../src/profile/builtin.ts';
import type { Rule } from '../src/profile/model.ts';
import { HostSet } from '../src/router/host-lists/host-set.ts';
import { readList } from '../src/router/host-lists/read.ts';
import { Router } from '../src/router/router.ts';
import { LIST_ITEMS, LIST_SHAPES } from './list-shapes.ts';
import type { ListFigures } from './lists.ts';
import { word } from './profile-shapes.ts';

const QUERIES = 2000;
const PASSES = 10;

const shape = LIST_SHAPES[Number(process.argv[2])]!;

/** Buffers that one collection frees are counted until the next. */
function heldBytes(): number {
  // V8 keeps the text of the latest match, and with it the whole file. A worker thread's end would free that.
  /./.test('.');
  globalThis.gc!();
  globalThis.gc!();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

/** The transfer stands for the list's way from a worker thread. */
function load(path: string): { set: HostSet; fileKiB: number; loadMs: number; cpuMs: number; handoverMs: number } {
  const file = readFileSync(path);
  const [start, cpuStart] = [performance.now(), process.cpuUsage()];
  const { compiled } = readList(file);
  const [read, { user, system }] = [performance.now(), process.cpuUsage(cpuStart)];
  const set = new HostSet(structuredClone(compiled, { transfer: blocksOf(compiled) }));
  const handoverMs = performance.now() - read;
  return { set, fileKiB: file.length / 1024, loadMs: read - start, cpuMs: (user + system) / 1000, handoverMs };
}

const before = { held: heldBytes(), resident: process.memoryUsage.rss() };
const { set, ...loading } = load(process.argv[3]!);
const peakMiB = (process.resourceUsage().maxRSS * 1024 - before.resident) / 2 ** 20;
const heldMiB = (heldBytes() - before.held) / 2 ** 20;

const usual = builtinProfile();
const rule: Rule = { name: 'Big', enabled: true, apps: '', hosts: 'list:big', ports: '', action: { kind: 'block' } };
const router = new Router({ ...usual, rules: [rule, ...usual.rules] }, 'bench', new Map([['big', set]]));

function holds(host: string): boolean {
  const [name, address] = /^\d/.test(host) ? [null, host] : [host, null];
  return router.decide({ program: null, name, address, port: 443 }).rule === rule.name;
}

// Each pass asks for other hosts, so that the processor's cache does not hold their part of the table.
const passes = Array.from({ length: PASSES }, (_, pass) => {
  const numbers = Array.from({ length: QUERIES / 2 }, (_, n) => ((pass * QUERIES + n) * 7919) % LIST_ITEMS);
  const hosts = numbers.flatMap((n) => [shape.hit(n), `static.${word(-1 - n)}.backbone.example`]);
  const start = performance.now();
  const answers = hosts.map(holds);
  const microseconds = ((performance.now() - start) * 1000) / QUERIES;
  if (answers.some((answer, at) => answer !== (at % 2 === 0))) throw new Error('A host was misjudged');
  return microseconds;
});
const decisionUs = passes.sort((a, b) => a - b)[PASSES / 2]!;
const figures: ListFigures = { name: shape.name, items: LIST_ITEMS, ...loading, decisionUs, heldMiB, peakMiB };
console.log(JSON.stringify(figures));
