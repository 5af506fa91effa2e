import t from "tap";
import { Device, grantAll } from "../support/device.js";
import { call } from "../support/http.js";
import { appsOf, startWorld } from "../support/world.js";

const TRACE = {
  traceparent: "00-7d3f1c0a9b8e4d2c8a6f5e4d3c2b1a09-1a2b3c4d5e6f7a8b-01",
  tracestate: "one=1,two=b;c",
  baggage: "tenant=north;ttl=5,plan=gold",
};
const traceOf = ({ headers: { traceparent, tracestate, baggage } }) => ({ traceparent, tracestate, baggage });

for (const [name, constraints] of [
  ["a whole", {}],
  ["a narrowed", { fields: ["id"] }],
]) {
  await t.test(`a trace goes through ingress, egress and ${name} request`, async (t) => {
    const apps = appsOf({ "a/x": ["b/y"], "b/y": [] });
    apps.b.items.y.fields = ["id", "secret"];
    apps.b.handler = (_, response) =>
      response.writeHead(200, { "content-type": "application/json" }).end('{"id":1,"secret":2}');
    // As a tracing agent would: it passes on these three, and knows nothing of Mauth.
    apps.a.handler = async (request, response, { egress }) =>
      response.end((await call(`${egress}/b/users/me/y`, { headers: traceOf(request) })).text);
    const { a, b } = await startWorld(t, apps);
    const alice = new Device();
    await alice.connect(a, { answer: (par) => grantAll(par, constraints) });

    const { text } = await alice.call(`${a.url}/users/me/x`, { headers: TRACE });
    t.same(JSON.parse(text), constraints.fields ? { id: 1 } : { id: 1, secret: 2 });
    const first = a.seen.at(-1);
    const context = `mauth-context=${first.headers["x-mauth-context"]}`;
    t.same(traceOf(first), { ...TRACE, baggage: `${context},${TRACE.baggage}` });
    t.same(traceOf(b.seen.at(-1)), TRACE, "and the context does not leave with it");
  });
}
