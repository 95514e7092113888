/** gRPC servers refuse more than 4 MiB unless they are told otherwise. */
export const MAX_REQUEST_BYTES = 4 * 2 ** 20 - 1024;
