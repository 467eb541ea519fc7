import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { launchd } from '../../src/service/launchd.ts';
import { startAndWatch } from '../../src/service/start-watch.ts';
import { failureOf } from '../proxy/loopback.ts';

describe("the start of launchd's job", function () {
  this.timeout(15_000);
  let outputFile, pid, manager;
  beforeEach(() => {
    outputFile = join(fs.mkdtempSync(join(tmpdir(), 'culvert-start-')), 'log');
    pid = 500;
    manager = { ...launchd, outputFile, state: () => ({ pid }) };
  });
  afterEach(() => fs.rmSync(join(outputFile, '..'), { recursive: true }));

  it('fails if the tunnel ends before it is up, however long the switch and the routes took', async () => {
    const end = () => {
      fs.writeFileSync(outputFile, 'culvert: The routes could not be set up.\n');
      pid = null;
    };
    const { message } = await failureOf(startAndWatch(manager, () => setTimeout(end, 2500)));
    expect(message).to.include('The routes could not be set up.');
  });

  it('is done once the tunnel is up', async () => {
    await startAndWatch(manager, () => setTimeout(() => (manager.isStarting = () => false), 2000));
    expect(manager.isStarting()).to.equal(false);
  });
});
