import type { IncomingMessage } from "node:http";
import { request as send } from "undici";
import { Problem } from "./problem.js";

/**
 * Reads `/<peer>/<path>` through the sidecar's egress, for the person whom `request` serves. Passing on
 * `X-Mauth-Context` is all that an app does for Mauth. A refusal is thrown as it came.
 */
export async function ask(
  egress: string | undefined,
  request: IncomingMessage,
  path: string,
  accept = "application/json",
): Promise<string> {
  if (!egress) throw Problem.of(502, `Cannot read ${path}: this app was started with no egress address.`);
  const headers = { accept, "x-mauth-context": request.headers["x-mauth-context"] };
  let status: number;
  let text: string;
  try {
    const response = await send(egress + path, { headers });
    status = response.statusCode;
    text = await response.body.text();
  } catch {
    throw Problem.of(502, `Cannot read ${path}: the egress did not answer.`);
  }
  if (status === 200) return text;
  throw refusal(status, text) ?? Problem.of(status >= 400 ? status : 502, `${path} answered ${status}.`);
}

function refusal(status: number, text: string): Problem | undefined {
  try {
    const document = JSON.parse(text);
    return status >= 400 && document?.constructor === Object ? new Problem(status, document) : undefined;
  } catch {
    return undefined;
  }
}
