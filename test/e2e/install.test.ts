import { execFile } from 'node:child_process';
import { chmodSync, copyFileSync, cpSync, existsSync, mkdirSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { FAR, startDnsmasq, startMicrosocks, startSite, visit } from '../lab/index.ts';
import { describeInLab, needsTools } from '../lab/mocha.ts';

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
const SOURCES = ['package.json', 'package-lock.json', 'asconfig.json', 'tsconfig.json', '.gitignore'];
const COMPILERS = ['cc', 'c++', 'gcc', 'g++', 'clang', 'make', 'cmake'];
const PROXY = `socks5://${FAR.v4}:1080`;

describeInLab('installing with npm', function (lab) {
  this.timeout(300_000);
  const at = (...path) => join(lab.pc.folder, ...path);

  function standIn(path, script) {
    chmodSync(lab.pc.writeFile(path, `#!/bin/sh\n${script}\n`), 0o755);
  }

  // Outside the test hosts, which cannot reach a registry, and without the settings of the npm that runs the tests.
  async function run(cwd, file, ...args) {
    const inherited = Object.entries(process.env).filter(
      ([name]) => !/^(GIT_(?!EXEC_PATH)|npm_(?!config_registry))/.test(name),
    );
    const env = { ...Object.fromEntries(inherited), PATH: `${at('no-compilers')}:${process.env.PATH}` };
    return (await promisify(execFile)(file, args, { cwd, env })).stdout.trim();
  }

  /** npm works on copies only, so it cannot change the checkout or its node_modules. */
  function copyCheckout(name, ...more) {
    for (const path of [...SOURCES, 'src', 'scripts', 'docs', ...more]) {
      cpSync(join(CHECKOUT, path), at(name, path), { recursive: true, dereference: true });
    }
    return at(name);
  }

  async function installAndTunnel(source, prefix) {
    const quick = ['--prefer-offline', '--no-audit', '--no-fund'];
    await run(at(), 'npm', 'install', '-g', '--prefix', at(prefix), ...quick, source);
    expect(existsSync(at('compiled'))).to.equal(false);
    const culvert = at(prefix, 'bin/culvert');
    expect(realpathSync(culvert)).to.equal(at(prefix, 'lib/node_modules/culvert-tun/dist/culvert.js'));
    const manual = realpathSync(at(prefix, 'share/man/man1/culvert.1'));
    expect(manual).to.equal(at(prefix, 'lib/node_modules/culvert-tun/dist/culvert.1'));

    const options = { cwd: '/', env: { CULVERT_HOME: at(prefix, 'home') } };
    await lab.pc.output([culvert, 'proxy', 'add', PROXY, '--default'], options);
    const tunnel = lab.pc.start([culvert, 'up'], options);
    await tunnel.waitForLine('tunnel is up');
    expect((await visit(lab.pc, 'http://site.test/')).host).to.equal('site.test');
    await tunnel.waitForLine(['curl', ':80 open', `${FAR.v4}:1080 SOCKS5`]);
    expect((await tunnel.stop()).status).to.equal(0);
  }

  before(async () => {
    for (const name of COMPILERS) standIn(`no-compilers/${name}`, `touch '${at('compiled')}'; exit 127`);
    await Promise.all([startDnsmasq(lab.far), startSite(lab.far), startMicrosocks(lab.far)]);
  });

  it('builds from a git URL, and tunnels curl', async function () {
    needsTools(this, 'git');
    const repository = copyCheckout('repository');
    const git = (...args) => run(repository, 'git', '-c', 'user.name=test', '-c', 'user.email=test@test', ...args);
    await git('init', '-q');
    await git('add', '.');
    await git('commit', '-qm', 'Test', '--no-verify', '--no-gpg-sign');
    await installAndTunnel(`git+file://${repository}`, 'from-git');
  });

  describe('from the packed file', () => {
    it('tunnels curl', async () => {
      // Already built, to save a second build.
      const built = copyCheckout('built', 'dist', 'node_modules/commander');
      const file = (await run(built, 'npm', 'pack', '--silent', '--ignore-scripts')).split('\n').pop();
      await installAndTunnel(join(built, file!), 'packed');
    });

    it("finds a Node that is not on sudo's PATH, as with nvm", async () => {
      const node = at('packed/bin/node');
      mkdirSync(dirname(node), { recursive: true });
      copyFileSync(process.execPath, node);
      // A user namespace stands in for each change of user, and an empty file for the system's Node.
      const grant = 'exec unshare --map-root-user --net env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin "$@"';
      standIn('sudo/sudo', `[ "$1" = -n ] && exit 0\n${grant}`);
      await lab.pc.output('[ ! -e /usr/bin/node ] || mount -n --bind /dev/null /usr/bin/node');
      const path = `PATH=${at('sudo')}:${dirname(node)}:/usr/bin:/bin`;
      const asUser = ['setsid', 'unshare', '--map-user=1000', '--map-group=1000', 'env', path];
      const options = { env: { CULVERT_HOME: at('packed/home') } };

      expect((await lab.pc.run([...asUser, 'sudo', 'culvert', 'up'], options)).status).to.equal(127);
      const tunnel = lab.pc.start([...asUser, 'culvert', 'up', '--proxy', PROXY], options);
      await tunnel.waitForLine('tunnel is up');
      expect((await tunnel.stop()).status).to.equal(0);
    });
  });
});
