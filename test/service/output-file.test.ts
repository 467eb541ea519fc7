import { existsSync, readFileSync, rmSync, statSync } from 'node:fs';
import { expect } from 'chai';
import { CULVERT, culvertHome, runCulvert, startDnsmasq, startSite, visit, waitFor } from '../lab/index.ts';
import { describeInLab } from '../lab/mocha.ts';

const LIMIT = 5 * 1024 * 1024;

describeInLab('a service whose output is a file, as under launchd', (lab) => {
  it('rotates it when it is full, loses no line, and starts it anew when it is removed', async () => {
    const filling = `${'x'.repeat(LIMIT - 2)}\n`;
    const log = lab.pc.writeFile('service.log', filling);
    for (const age of [1, 2, 3]) lab.pc.writeFile(`service.log.${age}`, `age ${age}`);
    const read = (ending = '') => (existsSync(log + ending) ? readFileSync(log + ending, 'utf8') : '');
    await Promise.all([startDnsmasq(lab.far), startSite(lab.far)]);
    const service = lab.pc.start(['sh', '-c', 'exec "$@" >>"$0" 2>&1', log, ...CULVERT, 'up', '--service'], {
      env: { CULVERT_HOME: culvertHome(lab.pc), CULVERT_OUTPUT_FILE: log },
    });
    await waitFor(() => `${read('.1')}${read()}`.includes('The tunnel is up'));
    await visit(lab.pc, 'http://first.test/');
    await waitFor(() => statSync(log, { throwIfNoEntry: false })?.size < LIMIT && read().includes('first.test'));
    expect(read('.1').startsWith(filling), 'the full file is kept').to.equal(true);
    expect(`${read('.1')}${read()}`.slice(filling.length)).to.include('The tunnel is up');
    expect([read('.2'), read('.3'), existsSync(`${log}.4`)]).to.eql(['age 1', 'age 2', false]);
    expect(statSync(log).mode & 0o777).to.equal(0o600);

    rmSync(log);
    await visit(lab.pc, 'http://second.test/');
    await waitFor(() => read().includes('second.test'));
    expect(read('.2')).to.equal('age 1');
    expect((await runCulvert(lab.pc, ['logs'])).stdout).to.include('first.test');
    await service.stop();
    expect(read()).to.include('The tunnel is down');
  });
});
