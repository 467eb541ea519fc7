import { expect } from 'chai';
import { Router } from '../../src/router/router.ts';
import { profileWith } from '../e2e/profile-file.ts';

describe('a name that a program claims', () => {
  const action = { kind: 'block' };
  const trusted = { name: 'Trusted', apps: 'trusted', action: { kind: 'direct' } };
  const mail = { name: 'Mail', ports: '25', action };
  const program = { names: ['curl', 'trusted'], paths: [], proven: { names: ['curl'], paths: [] } };
  const ruleFor = (...rules) =>
    new Router(profileWith({ rules }), 'pc').decide({ program, name: null, address: '192.0.2.9', port: 25 }).rule;

  it('takes it past a block on every program', () => {
    expect(ruleFor(trusted, mail)).to.equal('Trusted');
  });

  it('does not, where a block on its executable stands below that one', () => {
    expect(ruleFor(trusted, mail, { name: 'No curl', apps: 'curl', action })).to.equal('Mail');
  });
});
