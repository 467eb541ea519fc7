// The device's own addresses, which scripts/route-setup.sh gives it. Only a captured connection has one as its source.

export const DEVICE_IPV4 = '192.0.0.8';
export const DEVICE_IPV6 = 'fd63:756c:7665::1';
