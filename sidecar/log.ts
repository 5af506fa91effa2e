import { type DestinationStream, destination, type Logger, pino } from "pino";
import type { Config } from "./config/config.js";

export type Log = Logger;

/** One JSON line an event, on standard output unless a stream is given. */
export function openLog(config: Config, stream: DestinationStream = destination({ sync: false })): Log {
  return pino({ level: config.log.level, base: { app: config.app.id } }, stream);
}

/** An error and its causes, as messages alone: libraries hang whole requests, tokens included, on their errors. */
export function causeOf(error: unknown): string {
  const messages: string[] = [];
  for (let next = error; next instanceof Error && messages.length < 5; next = next.cause) {
    const message = next.message || (next as NodeJS.ErrnoException).code || next.name;
    if (!messages.at(-1)?.includes(message)) messages.push(message);
  }
  return messages.length > 0 ? messages.join(": ") : String(error);
}
