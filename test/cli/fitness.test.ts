import { expect } from 'chai';
import { findUnfitNode } from '../../src/cli/fitness.ts';

describe("the check of Node's version", () => {
  const real = process.versions.node;
  const pretend = (value: string) => Object.defineProperty(process.versions, 'node', { value });
  afterEach(() => pretend(real));

  it('compares the parts as numbers', () => {
    const isFit = (version: string) => (pretend(version), findUnfitNode() === null);
    for (const version of ['8.17.0', '20.9.0', '20.18.0']) expect(isFit(version), version).to.equal(false);
    for (const version of ['20.18.1', '20.18.10', '22.0.0-pre', '100.0.0'])
      expect(isFit(version), version).to.equal(true);
  });
});
