// A client that sends at a steady rate, whatever the answers do, and times each request.
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

/** The milliseconds that each answer took. Every answer must be a 200 of one TCP segment. */
export async function pace({ url, headers = {} }, perSecond, seconds) {
  const { host, port, pathname } = new URL(url);
  const lines = Object.entries({ host, ...headers }).map(([name, value]) => `${name}: ${value}\r\n`);
  const request = Buffer.from(`GET ${pathname} HTTP/1.1\r\n${lines.join("")}\r\n`);
  const times = [];
  const idle = [];
  let fault;
  const sockets = Array.from({ length: 128 }, () => connect({ port, host: "127.0.0.1", noDelay: true }));
  for (const socket of sockets) {
    socket.on("data", (chunk) => {
      times.push(performance.now() - socket.sentAt);
      if (chunk.toString("latin1", 9, 12) !== "200") fault = chunk.toString("latin1", 0, 40);
      idle.push(socket);
    });
    idle.push(socket);
  }
  await Promise.all(sockets.map((socket) => once(socket, "connect")));
  const start = performance.now();
  for (let sent = 0; sent < perSecond * seconds && !fault; await sleep(1)) {
    for (; sent < ((performance.now() - start) * perSecond) / 1000; sent++) {
      const socket = idle.shift();
      if (!socket) throw new Error(`${url} fell ${sockets.length} requests behind`);
      socket.sentAt = performance.now();
      socket.write(request);
    }
  }
  await sleep(200);
  for (const socket of sockets) socket.destroy();
  if (fault) throw new Error(`${url} answered ${fault}`);
  return times;
}
