import { addressBytes, formatAddress, isIPv6Address, type Endpoint } from '../address.ts';
import type { Abi } from './kernel.ts';

export const AF_INET = 2;

const PORT = 2;
const IPV4 = { size: 16, address: 4 };
const IPV6 = { size: 28, address: 8, scope: 24 };
export const MAX_SOCKADDR_BYTES = IPV6.size;

export function familyOf(abi: Abi, address: string): number {
  return isIPv6Address(address) ? abi.AF_INET6 : AF_INET;
}

export function encodeSockaddr(abi: Abi, { address, port, device }: Endpoint): Buffer {
  const layout = isIPv6Address(address) ? IPV6 : IPV4;
  const sockaddr = Buffer.allocUnsafe(layout.size).fill(0);
  if (abi.sockaddrHasLength) sockaddr.set([layout.size, familyOf(abi, address)]);
  else sockaddr.writeUInt16LE(familyOf(abi, address));
  sockaddr.writeUInt16BE(port, PORT);
  sockaddr.set(addressBytes(address), layout.address);
  if (device && address.startsWith('fe80:')) sockaddr.writeUInt32LE(device, IPV6.scope);
  return sockaddr;
}

export function decodeSockaddr(abi: Abi, sockaddr: Buffer): Endpoint {
  const family = abi.sockaddrHasLength ? sockaddr.readUInt8(1) : sockaddr.readUInt16LE();
  const bytes =
    family === AF_INET
      ? sockaddr.subarray(IPV4.address, IPV4.address + 4)
      : sockaddr.subarray(IPV6.address, IPV6.address + 16);
  return { address: formatAddress(bytes), port: sockaddr.readUInt16BE(PORT) };
}
