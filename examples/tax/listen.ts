import { once } from "node:events";
import type { Server } from "node:http";
import type { AddressInfo } from "node:net";

/** Binds the server and returns its port. A port in use is named in the error. */
export async function listen(server: Server, port: number, host = "127.0.0.1"): Promise<number> {
  try {
    await once(server.listen(port, host), "listening");
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== "EADDRINUSE") throw cause;
    throw new Error(`Port ${port} is in use. Stop what listens there, or choose another port.`, { cause });
  }
  return (server.address() as AddressInfo).port;
}

/** Frees the server's port without waiting for its clients. Closing twice is harmless. */
export function close(server: Server): Promise<void> {
  return new Promise((resolve) => {
    server.close(() => resolve());
    server.closeAllConnections();
  });
}
