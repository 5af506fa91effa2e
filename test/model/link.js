import { Agent } from "undici";

/** HTTP on connections that stay open. Opening one for each hop would double the cost of a step. */
export function keptAlive(t) {
  // It gives up an idle connection long before the server does, so a stalled machine cannot make the two cross.
  const agent = new Agent({ keepAliveTimeout: 30_000, keepAliveMaxTimeout: 30_000 });
  t.teardown(() => agent.destroy());
  const send = async (url, options) => {
    const { origin } = new URL(url);
    const answer = await agent.request({ origin, path: url.slice(origin.length), ...options });
    return { status: answer.statusCode, headers: answer.headers, text: await answer.body.text() };
  };
  return {
    send,
    /** A call whose answer is JSON. */
    async json(url, options) {
      const { status, text } = await send(url, options);
      const body = JSON.parse(text);
      return { status, text, body, code: body.code };
    },
  };
}
