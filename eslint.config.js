import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';
import { noImportCircles } from './scripts/lint/no-import-circles.js';

// Which folders of src/ each one may import. The files directly in src/ are open to all.
const MAY_IMPORT = {
  os: [],
  netstack: [],
  profile: [],
  monitor: [],
  tun: ['os'],
  programs: ['os'],
  dns: ['os'],
  router: ['profile'],
  proxy: ['os', 'profile'],
  capture: ['os', 'programs'],
  sandbox: ['os', 'programs', 'capture'],
  tunnel: ['os', 'tun', 'netstack', 'profile', 'router', 'dns', 'proxy', 'programs', 'capture'],
  owner: ['os', 'profile', 'monitor'],
  control: ['owner'],
  service: ['owner', 'control'],
  daemon: [
    ...['os', 'profile', 'monitor', 'programs', 'dns', 'router', 'proxy', 'capture'],
    ...['sandbox', 'tunnel', 'owner', 'control', 'service'],
  ],
  dashboard: ['os', 'profile', 'monitor', 'router', 'proxy', 'owner', 'control', 'service', 'daemon'],
};
MAY_IMPORT.cli = Object.keys(MAY_IMPORT);
// These describe what the folders beside them do, so they may name their types.
const MAY_IMPORT_TYPES = {
  monitor: ['proxy', 'tunnel'],
  owner: ['dns', 'proxy'],
  control: ['profile', 'monitor', 'capture', 'tunnel'],
  dashboard: ['tunnel'],
};

const boundaries = Object.entries(MAY_IMPORT).map(([folder, allowed]) => {
  const types = MAY_IMPORT_TYPES[folder] ?? [];
  const forbidden = Object.keys(MAY_IMPORT).filter((other) => ![folder, ...allowed, ...types].includes(other));
  const importsFrom = (folders) => `^(\\.\\./)+(${folders.join('|')})/`;
  const message = `src/${folder} may import: ${allowed.join(', ') || 'no other folder'}.`;
  const patterns = [
    { regex: importsFrom(forbidden), message },
    { regex: importsFrom(types), message, allowTypeImports: true },
  ];
  const paths = folder === 'os' ? [] : [{ name: 'koffi', message: 'System calls belong in src/os.' }];
  return {
    files: [`src/${folder}/**`],
    rules: { '@typescript-eslint/no-restricted-imports': ['error', { paths, patterns }] },
  };
});

export default typescript.config(
  { ignores: ['dist'] },
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error' } },
  {
    files: ['src/**'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/consistent-type-imports': 'error',
    },
  },
  {
    files: ['src/**'],
    ignores: [
      'src/{os,daemon/platform,daemon/door,daemon/kerberos,owner,sandbox,service,dashboard,cli}/**',
      'src/control/socket-path.ts',
    ],
    rules: {
      'no-restricted-properties': [
        'error',
        { object: 'process', property: 'platform', message: 'This folder is handed its platform.' },
      ],
    },
  },
  {
    files: ['src/**'],
    plugins: { local: { rules: { 'no-import-circles': noImportCircles } } },
    rules: { 'local/no-import-circles': 'error' },
  },
  // AssemblyScript has no `import type`, and its integer literals have 64 bits.
  {
    files: ['src/netstack/core/**'],
    rules: { '@typescript-eslint/consistent-type-imports': 'off', 'no-loss-of-precision': 'off' },
  },
  {
    files: ['test/**'],
    languageOptions: { globals: globals.mocha },
    // chai's assertions can be property reads.
    rules: { '@typescript-eslint/no-unused-expressions': 'off' },
  },
  boundaries,
);
