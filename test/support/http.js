import { request as plainRequest } from "node:http";

/**
 * One HTTP call, with its path and headers sent exactly as given. `json` and `form` set the body and its type.
 * Resolves to `{status, headers, text, bytes, body, code, location}`; `body` is the parsed JSON, if it is JSON.
 */
export function call(url, { method, headers = {}, token, json, form, body } = {}) {
  const [, origin, path] = /^(https?:\/\/[^/]+)(.*)$/s.exec(url);
  const sent = { ...headers };
  if (token) sent.authorization = `Bearer ${token}`;
  if (json !== undefined) sent["content-type"] ??= "application/json";
  if (form) sent["content-type"] ??= "application/x-www-form-urlencoded";
  const payload = json !== undefined ? JSON.stringify(json) : form ? `${new URLSearchParams(form)}` : body;
  if (payload !== undefined && !sent["transfer-encoding"])
    sent["content-length"] = Buffer.byteLength(payload);
  const options = {
    method: method ?? (payload === undefined ? "GET" : "POST"),
    path: path || "/",
    headers: sent,
    agent: false,
  };
  return new Promise((resolve, reject) => {
    const request = plainRequest(origin, options, (response) => {
      response.toArray().then((chunks) => {
        const bytes = Buffer.concat(chunks);
        const text = bytes.toString();
        const { statusCode: status, headers } = response;
        const parsed =
          text && /[/+]json/.test(headers["content-type"] ?? "") && !headers["content-encoding"]
            ? JSON.parse(text)
            : undefined;
        const location = headers.location && new URL(headers.location, url).href;
        resolve({ url, status, headers, bytes, text, body: parsed, code: parsed?.code, location });
      }, reject);
    });
    request.on("error", reject).end(payload);
  });
}

/** Waits until `check` gives something truthy, and returns that. It is a wait, not a measure of speed. */
export async function until(check, what = String(check)) {
  for (const deadline = Date.now() + 20_000; Date.now() < deadline; ) {
    const result = await check();
    if (result) return result;
    await new Promise((resolve) => setTimeout(resolve, 25));
  }
  throw new Error(`Gave up waiting for: ${what}`);
}
