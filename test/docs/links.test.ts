import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';

const proseOf = (page: string): string => readFileSync(page, 'utf8').replace(/^```[^]*?^```/gm, '');

/** As GitHub makes them. */
function anchorsOf(page: string): string[] {
  const headings = [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) => heading.toLowerCase());
  return headings.map((heading) => heading.replace(/[^\p{L}\p{N} _-]/gu, '').replaceAll(' ', '-'));
}

function resolves(page: string, link: string): boolean {
  const [path, anchor] = link.split('#');
  const target = path ? join(dirname(page), path) : page;
  return existsSync(target) && (anchor === undefined || anchorsOf(target).includes(anchor));
}

describe('the documentation', () => {
  it('links only to files and headings that exist', () => {
    const files = readdirSync('docs', { recursive: true }).map((path) => `docs/${path}`);
    const links = ['README.md', ...files.filter((path) => path.endsWith('.md'))].flatMap((page) =>
      [...proseOf(page).matchAll(/\]\((?![a-z]+:)([^)\s]+)\)/g)].map(([, link]) => [page, link]),
    );
    expect(links.length).to.be.above(100);
    expect(links.filter(([page, link]) => !resolves(page, link)).map((pair) => pair.join(': '))).to.eql([]);
  });
});
