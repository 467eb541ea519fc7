import { addressBytes, formatAddress, type Endpoint } from '../address.ts';
import * as abi from './core/abi.ts';

/** The two ends of a connection or datagram. The source is the program. */
export interface Flow {
  readonly source: Endpoint;
  readonly destination: Endpoint;
}

/** A flow in the core's own bytes, as a string: cheap to make for each datagram, and usable as a map key. */
export type FlowKey = string & { readonly brand: 'FlowKey' };

export type Refusal = 'port' | 'host' | 'network' | 'expired';

export const REFUSAL_CODES: Readonly<Record<Refusal, number>> = {
  port: abi.REFUSE_PORT,
  host: abi.REFUSE_HOST,
  expired: abi.REFUSE_EXPIRED,
  network: abi.REFUSE_NETWORK,
};

function addressLength(bytes: Buffer, offset: number): number {
  return bytes[offset + abi.FLOW_IP_VERSION] === 4 ? 4 : 16;
}

export function readFlow(bytes: Buffer, offset: number): Flow {
  const length = addressLength(bytes, offset);
  const endpoint = (address: number, port: number): Endpoint => ({
    address: formatAddress(bytes.subarray(offset + address, offset + address + length)),
    port: bytes.readUInt16LE(offset + port),
  });
  return {
    source: endpoint(abi.FLOW_SOURCE, abi.FLOW_SOURCE_PORT),
    destination: endpoint(abi.FLOW_DESTINATION, abi.FLOW_DESTINATION_PORT),
  };
}

export function flowOfKey(key: FlowKey): Flow {
  return readFlow(Buffer.from(key, 'latin1'), 0);
}

/** The same program socket talking to another peer. Null if that peer is of the other address family. */
export function withDestination(key: FlowKey, destination: Endpoint): FlowKey | null {
  const bytes = Buffer.from(key, 'latin1');
  const address = addressBytes(destination.address);
  if (address.length !== addressLength(bytes, 0)) return null;
  bytes.set(address, abi.FLOW_DESTINATION);
  bytes.writeUInt16LE(destination.port, abi.FLOW_DESTINATION_PORT);
  return bytes.toString('latin1') as FlowKey;
}
