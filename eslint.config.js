import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

// Which folders of src/ each one may import. The files directly in src/ are open to all.
const MAY_IMPORT = {
  os: [],
  tun: ['os'],
  netstack: [],
  profile: [],
  router: ['profile'],
  dns: ['os', 'router'],
  proxy: ['os', 'profile'],
  tunnel: ['os', 'tun', 'netstack', 'profile', 'router', 'dns', 'proxy'],
  monitor: [],
};
const MAY_IMPORT_ANY_TYPE = ['monitor'];

const boundaries = Object.entries(MAY_IMPORT).map(([folder, allowed]) => {
  const forbidden = Object.keys(MAY_IMPORT).filter((other) => other !== folder && !allowed.includes(other));
  const pattern = {
    regex: `^(\\.\\./)+(${forbidden.join('|')})/`,
    allowTypeImports: MAY_IMPORT_ANY_TYPE.includes(folder),
    message: `src/${folder} may import: ${allowed.join(', ') || 'no other folder'}.`,
  };
  const paths = folder === 'os' ? [] : [{ name: 'koffi', message: 'System calls belong in src/os.' }];
  return {
    files: [`src/${folder}/**`],
    rules: { '@typescript-eslint/no-restricted-imports': ['error', { paths, patterns: [pattern] }] },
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
    ignores: ['src/{os,daemon/platform,owner,sandbox,service,dashboard,cli}/**'],
    rules: {
      'no-restricted-properties': [
        'error',
        { object: 'process', property: 'platform', message: 'Only src/os knows the platform.' },
      ],
    },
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
