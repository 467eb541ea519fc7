// What a person feels when the proxy is far away: a real one, with a login, behind a slow uplink.
import { DISTANT_ROUND_TRIP_MS, DISTANT_UPLINK_MBITS, timeFirstBytes, watchUpload } from '../test/lab/index.ts';
import { median } from './report.ts';
import type { Turn } from './turn.ts';

const UPLINK_BYTES_A_SECOND = (DISTANT_UPLINK_MBITS * 1e6) / 8;
const UPLOAD_SECONDS = 5;

export async function tripsToFirstByte({ lab, ownProxy }: Turn): Promise<number> {
  return median(await timeFirstBytes(lab, ownProxy)) / DISTANT_ROUND_TRIP_MS;
}

/** In seconds of the uplink, over the second half of the upload, by when the buffers have grown. */
export async function hiddenUpload({ lab, ownProxy }: Turn): Promise<number> {
  const reports = await watchUpload(lab, UPLOAD_SECONDS * UPLINK_BYTES_A_SECOND, ownProxy);
  const hidden = reports.slice(reports.length >> 1).map(({ acknowledged, arrived }) => acknowledged - arrived);
  return median(hidden) / UPLINK_BYTES_A_SECOND;
}
