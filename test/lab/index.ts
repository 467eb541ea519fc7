// Test hosts for end-to-end tests and the benchmark. Tests also import `describeInLab` from ./mocha.ts.
export * from './certificates.ts';
export * from './culvert.ts';
export * from './distant.ts';
export * from './firewalls.ts';
export * from './host.ts';
export * from './job.ts';
export * from './lab.ts';
export * from './more-servers.ts';
export * from './observe.ts';
export * from './servers.ts';
export * from './wait.ts';
