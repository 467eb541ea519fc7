import { expect } from 'chai';
import { publish, startFiles } from '../../e2e/sources/helpers.ts';
import { describeInLab } from '../../lab/mocha.ts';
import { useEditors } from './editing.ts';

describeInLab('the editor of host lists', function (lab) {
  this.timeout(120_000);
  const { shown, culvert, listed, dialog, field, choose, press, goTo, finish } = useEditors(lab);

  it('adds a list, shows what was passed over, gives it to a rule, and keeps it through a bad update', async () => {
    const { page } = shown;
    const files = await startFiles(lab);
    const url = `${publish(lab, 'ads', '<html>')}?token=hush`;
    await goTo('Host lists');
    await press('Add list');
    await field('Name').fill('ads');
    await field('Source').fill(url);
    await press('Save', dialog());
    await dialog().getByText('is a web page').waitFor();
    publish(lab, 'ads', '||ads.test^\n||a.test/<img src=x>\n');
    await finish();
    await press('1 passed over');
    await dialog()
      .getByText(/^Line 2 /)
      .waitFor();
    await finish('Dismiss');

    await press('Edit ads');
    await field('Hours between updates').fill('6');
    await finish();
    publish(lab, 'ads', '@status 503');
    await press('Update ads');
    await page.getByRole('alert').getByText('the server answered 503').waitFor();
    expect(await page.locator('main').innerText())
      .to.include('Adblock, 1 line')
      .and.not.include('hush');
    expect(files.output.match(/token=hush/g)).to.have.length(3);
    expect(JSON.parse(await culvert('list', 'show', 'ads', '--json')).refreshHours).to.equal(6);

    await goTo('Rules');
    await press('Add rule');
    await field('Name').fill('Ads');
    await press('ads', dialog());
    await choose('Action', 'Block');
    await finish();
    expect((await listed('rule'))[1].hosts).to.equal('list:ads');
    await page.getByLabel('Target to try').fill('x.ads.test');
    await page.getByText(/matches 2\. Ads → block/).waitFor();

    await goTo('Host lists');
    await press('Remove ads');
    await dialog().getByText('is used by rule "Ads"').waitFor();
    await finish('Cancel');
    await culvert('rule', 'remove', 'Ads');
    await page.getByText('Not used').waitFor();
    await press('Remove ads');
    await finish('Remove');
    await page.getByText('No lists yet').waitFor();
  });

  it('shows what a PAC file says of a target, as text', async () => {
    const script = lab.pc.writeFile(
      'p.pac',
      'function FindProxyForURL(u, h) { return "PROXY " + h + ":1; <img src=x>" }',
    );
    await culvert('proxy', 'add', `pac+file://${script}`, '--default');
    await goTo('Rules');
    await shown.page.getByLabel('Target to try').fill('a.test');
    await shown.page.getByText('The PAC file says: PROXY a.test:1; <img src=x>').waitFor();
  });
});
