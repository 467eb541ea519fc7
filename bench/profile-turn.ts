// Measures one big profile, in a process of its own so that the code is cold and the heap is clean.
import { PpxDocument } from '../src/profile/ppx/document.ts';
import { type Query, Router } from '../src/router/router.ts';
import { SHAPES, word } from './profile-shapes.ts';
import type { ProfileFigures } from './profiles.ts';

const QUERIES = 2000;
const PASSES = 10;

const shape = SHAPES[Number(process.argv[2])]!;
const items = shape.items * Number(process.argv[3]);

function profileFile(): Buffer {
  const rules = Array.from({ length: items / shape.perRule }, (_, rule) => {
    const list = Array.from({ length: shape.perRule }, (_, at) => shape.item(rule * shape.perRule + at));
    return `<Rule><Name>${rule}</Name><Targets>${list.join(';')}</Targets><Action type="Block"/></Rule>`;
  });
  return Buffer.from(`<ProxifierProfile><RuleList>${rules.join('\n')}</RuleList></ProxifierProfile>`);
}

function queryFor(host: string): Query {
  const isAddress = /^[\d.]+$/.test(host);
  const program = { names: ['curl'], paths: ['/usr/bin/curl'] };
  return { program, name: isAddress ? null : host, address: isAddress ? host : '203.0.113.10', port: 443 };
}

function heapBytes(): number {
  globalThis.gc!();
  return process.memoryUsage().heapUsed;
}

const file = profileFile();
const before = heapBytes();
const loadStart = performance.now();
const router = new Router(PpxDocument.parse(file, 'big.ppx').profile, 'bench');
const loadMs = performance.now() - loadStart;
const heapMiB = (heapBytes() - before) / 2 ** 20;

const hits = Array.from({ length: QUERIES / 2 }, (_, n) => queryFor(shape.hit((n * 7919) % items)));
const misses = hits.map((_, n) => queryFor(`static.${word(-1 - n)}.backbone.example`));
if (hits.some((query) => router.decide(query).route.kind !== 'block')) throw new Error('A listed host was missed');
const queries = [...hits, ...misses];
const passes = Array.from({ length: PASSES }, () => {
  const start = performance.now();
  for (const query of queries) router.decide(query);
  return ((performance.now() - start) * 1000) / QUERIES;
});
const decisionUs = passes.sort((a, b) => a - b)[PASSES / 2]!;
const figures: ProfileFigures = { name: shape.name, items, fileKiB: file.length / 1024, loadMs, decisionUs, heapMiB };
console.log(JSON.stringify(figures));
