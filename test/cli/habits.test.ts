import { once } from 'node:events';
import { copyFileSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { expect } from 'chai';
import { createProgram } from '../../src/cli/program.ts';
import { shellWord } from '../../src/suggestions.ts';
import { CULVERT } from '../lab/index.ts';
import { useHome } from './store-home.ts';

const MAC = 'test/fixtures/profiles/mac.ppx';

describe("the command line's habits", () => {
  const home = useHome();
  const inShell = (line) => home.exec(['sh', '-c', `culvert() { ${CULVERT.map(shellWord).join(' ')} "$@"; }; ${line}`]);

  it('offers --json on every command', async () => {
    const leaves = (command) => (command.commands.length > 0 ? command.commands.flatMap(leaves) : [command]);
    const all = leaves(await createProgram());
    expect(all.length).to.be.above(50);
    const without = all.filter(({ options }) => !options.some(({ long }) => long === '--json'));
    expect(without.map((command) => command.name())).to.deep.equal([]);
  });

  async function expectJson(steps) {
    for (const [line, expected] of steps) {
      const env = { CULVERT_MASTER_PASSWORD: 'open sesame' };
      const { status, stdout, stderr } = await home.exec([...CULVERT, ...line.split(' '), '--json'], env);
      expect(status, stderr).to.equal(0);
      expect(JSON.parse(stdout), line).to.deep.include(expected);
    }
  }

  it('prints one JSON value for each edit', async () => {
    await expectJson([
      ['proxy add socks5://ann:s3cret@a.test:1080', { id: 100 }],
      ['proxy edit 100 --label Home --default', { label: 'Home', isDefault: true, hasPassword: true }],
      ['chain add One --hops 100', { id: 101 }],
      ['chain edit One --name Two', { name: 'Two' }],
      ['rule add Web --apps no-such-program --action chain:Two', { name: 'Web', action: 'chain:101', position: 2 }],
      ['rule edit Web --ports 80', { ports: '80' }],
      ['rule clone Web --name Copy', { name: 'Copy', position: 3 }],
      ['rule move Copy top', { name: 'Copy', position: 1 }],
      ['rule disable Copy', { enabled: false }],
      ['rule enable Copy', { enabled: true }],
      ['rule remove Copy', { name: 'Copy' }],
      ['chain remove Two --force', { removed: [101], blockedRules: [2] }],
      ['proxy remove Home --force', { removed: [100], blockedRules: [3] }],
    ]);
  });

  it('prints one JSON value for each step with profiles', async () => {
    await expectJson([
      ['profile new A', { name: 'A', active: false, path: home.at('profiles/A.ppx') }],
      ['profile use A', { name: 'A', active: true }],
      ['profile copy A B', { name: 'B' }],
      ['profile rename B C', { name: 'C' }],
      ['profile export C c.ppx', { name: 'C', file: 'c.ppx', lost: [] }],
      ['profile remove C', { removed: 'C' }],
      ['profile import c.ppx --use', { name: 'c', active: true }],
      ['profile encrypt master', { name: 'c', encryption: 'master' }],
      ['profile remember', { remembered: true }],
      ['profile forget', { remembered: false }],
      ['service print launchd', { text: await home.ok(['service', 'print', 'launchd']) }],
    ]);
  });

  it('takes - for standard input and output, byte for byte', async () => {
    copyFileSync(MAC, home.at('mac.ppx'));
    const piped = await inShell(
      'culvert profile import - --name A < mac.ppx && culvert profile export A - | tee copy | culvert check -',
    );
    expect(piped.stdout, piped.stderr).to.include('The profile is valid');
    expect(readFileSync(home.at('copy'))).to.deep.equal(readFileSync(MAC));
    await home.refuses(['profile', 'import', '-'], 2, /--name/);
    await home.refuses(['profile', 'export', 'A', '-', '--json'], 2, /mixed/);
    expect((await inShell('echo hello | culvert check -')).stderr).to.match(/^culvert: .*standard input/);
    expect(await inShell('yes | culvert profile import - --name B')).to.deep.include({
      status: 2,
      stderr: 'culvert: Cannot read standard input: it is larger than 16 MiB.\n',
    });
  });

  it('reads commas between ports and hosts, and ~ in a path', async () => {
    const add = ['rule', 'add', 'A', '--action', 'block', '--json'];
    const lists = [
      '--ports',
      '80,443; 8000-9000',
      '--hosts',
      'a.test, *.b.test,',
      '--apps',
      '~/bin/tool; "~/a b"; x~/y',
    ];
    const { stdout } = await home.exec([...CULVERT, ...add, ...lists], { HOME: '/home/ann' });
    expect(JSON.parse(stdout)).to.include({
      ports: '80; 443; 8000-9000',
      hosts: 'a.test; *.b.test',
      apps: '/home/ann/bin/tool; "/home/ann/a b"; x~/y',
    });
    await home.refuses([...add, '--ports', ','], 2, /has no items/);
    await home.refuses([...add, '--apps', 'a,b'], 2, /holds a comma/);
  });

  describe('importing from a URL', () => {
    let server, origin, asked;
    beforeEach(async () => {
      asked = [];
      server = createServer(({ url }, response) => {
        asked.push(url);
        if (url.startsWith('/gone')) response.statusCode = 404;
        response.end(url.startsWith('/page') ? '<html></html>' : readFileSync(MAC));
      });
      await once(server.listen(0, '127.0.0.1'), 'listening');
      origin = `http://127.0.0.1:${server.address().port}`;
    });
    afterEach(() => server.close());

    it('stores the file under its name', async () => {
      expect(await home.ok(['profile', 'import', `${origin}/it/Our%20Office.ppx?token=t0ken`])).not.to.include('t0ken');
      expect(home.text('Our Office')).to.equal(readFileSync(MAC, 'utf8'));
      expect(asked).to.deep.equal(['/it/Our%20Office.ppx?token=t0ken']);
      await home.refuses(['profile', 'import', `${origin}/Our%20Office.ppx`], 1, /with --name, or add --replace\./);
    });

    it('stores nothing else, and says why', async () => {
      await home.refuses(['profile', 'import', `${origin}/gone.ppx?token=1`], 1, /gone\.ppx cannot be fetched: .*404/);
      await home.refuses(['profile', 'import', `${origin}/page.ppx`], 2, /page\.ppx/);
      await home.refuses(['profile', 'import', `${origin}/`], 2, /--name/);
      await home.refuses(['profile', 'import', `${origin}/a.ppx`.replace('//', '//ann:pw@')], 2, /holds a login/);
    });

    it("goes by the active profile's rules", async () => {
      await home.ok(['rule', 'edit', 'Default', '--action', 'block']);
      await home.refuses(['profile', 'import', 'http://profiles.test/a.ppx'], 1, /the rule "Default" blocks/);
    });
  });
});
