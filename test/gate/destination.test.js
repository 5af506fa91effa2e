import t from "tap";
import { Device, delegate } from "../support/device.js";
import { call } from "../support/http.js";
import { refuses, startWorld } from "../support/world.js";

const folder = (name) => ({
  owner: "user",
  rights: { move: [`MOVE /:user/${name}/:file`, `COPY /:user/${name}/:file`] },
  records: { id: "name", param: "file" },
});
const { dav } = await startWorld(t, {
  dav: {
    handler: (_, response) => response.writeHead(201).end(),
    unmapped: "deny",
    items: { work: folder("work"), home: folder("home") },
  },
});
const alice = new Device();
const token = (await delegate(alice, dav, "work:move")).access_token;
const move = (destination, options = { token }) =>
  call(`${dav.url}/me/work/a`, { method: "MOVE", ...options, headers: { destination, ...options.headers } });
const lastDestination = () => dav.seen.at(-1).headersDistinct.destination;

t.test("a destination inside the grant reaches the app, with the user in place of me", async (t) => {
  t.equal((await move(`${dav.url}/me/work/b%20c`)).status, 201);
  t.strictSame(lastDestination(), [`${dav.url}/alice/work/b%20c`]);
  t.equal((await move("/alice/work/b")).status, 201);
  t.strictSame(lastDestination(), ["/alice/work/b"]);
});

t.test("a requester cannot move or copy a file out of its grant", async (t) => {
  for (const method of ["MOVE", "COPY"]) {
    for (const [destination, status, code] of [
      [`${dav.url}/me/home/a`, 403, "route_not_delegated"],
      ["http://127.0.0.1:1/alice/home/a", 403, "route_not_delegated"],
      ["/elsewhere", 403, "route_not_delegated"],
      ["/alice/WORK/a", 403, "route_not_delegated"],
      ["/bob/work/a", 403, "not_owner"],
      ["/alice/work/../home/a", 400, "bad_request"],
      ["/alice/work/a%2Fb", 400, "bad_request"],
      ["//alice/work/a", 400, "bad_request"],
      ["a", 400, "bad_request"],
      [["/alice/work/b", "/alice/home/a"], 403, "route_not_delegated"],
    ]) {
      await refuses(
        t,
        dav,
        () => move(destination, { token, method }),
        status,
        code,
        `${method} ${destination}`,
      );
    }
  }
});

t.test("the owner moves a file among her own items, and nowhere else", async (t) => {
  const hers = { headers: { cookie: alice.cookieFor(dav.url) } };
  t.equal((await move("/alice/home/a", hers)).status, 201);
  await refuses(t, dav, () => move("/bob/home/a", hers), 403, "not_owner");
  await refuses(t, dav, () => move("/elsewhere", hers), 403, "route_denied");
});

t.test("under a choice of records, the destination must be one of them", async (t) => {
  const { access_token: token } = await delegate(alice, dav, "work:move", { records: { ids: ["a", "b"] } });
  t.equal((await move("/me/work/b", { token })).status, 201);
  t.strictSame(lastDestination(), ["/alice/work/b"]);
  await refuses(t, dav, () => move("/me/work/c", { token }), 403, "record_not_granted");
});
