import { decodeJwt } from "jose";
import * as oauth from "openid-client";
import t from "tap";
import { parseConfig } from "#sidecar/config/load";
import { TokenClaims } from "#sidecar/delegation/token-claims";
import { TYP } from "#sidecar/keys/keys";
import { startSidecar } from "#sidecar/server/sidecar";
import { asClient, authorize, Device, delegate, grantAll, PAGE, TOOL } from "../../support/device.js";
import { atOnce } from "../../support/fleet.js";
import { call } from "../../support/http.js";
import { ASSISTANT, asPublicClient, assistant, delegateToAssistant } from "../../support/public-client.js";
import { freePort } from "../../support/tools.js";
import { appsOf, onBothStores, refuses, startWorld } from "../../support/world.js";

const tool = { secret: TOOL.secret, redirect_uris: [TOOL.redirect_uri] };
const redirect_uris = [
  ...assistant.redirect_uris,
  "http://localhost:8000/callback",
  "http://[::1]",
  "com.example.assistant:/callback",
  "editor://assistant.example/callback",
  "https://assistant.example/callback",
];
const clients = { tool, assistant: { ...assistant, redirect_uris } };
const { items } = appsOf({ "a/x": [], "a/y": [] }).a;
items.y.fields = ["user", "from"];
const start = (t, options) =>
  startWorld(t, { a: { items } }, { clients, session: { probe: "1h" }, ...options });
const read = (app, token, item = "x") => call(`${app.url}/users/me/${item}`, { token });
const refresh = (app, refresh_token, form) =>
  asPublicClient(app, "token", { grant_type: "refresh_token", refresh_token, ...form });
const ask = (device, app, query) => authorize(device, app, { client: ASSISTANT, ...query });
const unanswered = { answer: () => undefined };

t.test("a public client's authorization", async (t) => {
  const { a } = await start(t);
  const alice = new Device();

  t.test(
    "openid-client authorizes, reads, refreshes and revokes, by id, alias and registration",
    async (t) => {
      const options = { algorithm: "oauth2", execute: [oauth.allowInsecureRequests] };
      const { redirect_uri } = ASSISTANT;
      const metadata = { redirect_uris: [redirect_uri] };
      for (const client of [
        await oauth.discovery(new URL(a.url), ASSISTANT.id, {}, oauth.None(), options),
        await oauth.discovery(new URL(a.url), ASSISTANT.alias, {}, oauth.None(), options),
        await oauth.dynamicClientRegistration(new URL(a.url), metadata, oauth.None(), options),
      ]) {
        const pkceCodeVerifier = oauth.randomPKCECodeVerifier();
        const url = oauth.buildAuthorizationUrl(client, {
          redirect_uri,
          scope: "x:read offline_access",
          resource: a.url,
          code_challenge: await oauth.calculatePKCECodeChallenge(pkceCodeVerifier),
          code_challenge_method: "S256",
        });
        const back = await alice.follow(url.href, { answer: (par) => grantAll(par), stopAt: /:1\/callback/ });
        const first = await oauth.authorizationCodeGrant(client, new URL(back.location), {
          pkceCodeVerifier,
        });
        t.equal(first.scope, "x:read");
        const next = await oauth.refreshTokenGrant(client, first.refresh_token, { scope: "offline_access" });
        t.not(next.refresh_token, first.refresh_token);
        t.equal((await read(a, next.access_token)).body.user, "alice");
        await t.rejects(oauth.tokenIntrospection(client, next.access_token), { status: 401 });
        await oauth.tokenRevocation(client, next.refresh_token);
        await refuses(t, a, () => read(a, next.access_token), 401, "session_ended");
      }
      t.same(
        alice.clicks,
        ["password", ...Array(3).fill("a<-assistant")],
        "the user was asked each time, for the one client",
      );
    },
  );

  t.test("no code comes without the consent page", async (t) => {
    await delegateToAssistant(alice, a);
    for (const device of [alice, new Device()]) {
      const { callback } = await ask(device, a, { prompt: "none" });
      t.has(callback, { error: "consent_required", code: undefined }, "whether or not the user is logged in");
    }
    const { response } = await ask(new Device(), a, unanswered);
    t.match(response.url, /\/\.mauth\/consent\//, "nor straight after a login");
    for (const query of [{ code_challenge: undefined }, { code_challenge_method: "plain" }])
      t.equal((await ask(alice, a, query)).callback.error, "invalid_request");
  });

  t.test("the code goes to a listed address, with any port on loopback, and the page shows it", async (t) => {
    for (const [redirect_uri, where] of [
      ["http://127.0.0.1:50123/callback", "a program on this device"],
      ["http://localhost:50123/callback", "a program on this device"],
      ["http://localhost/callback", "a program on this device"],
      ["http://[::1]:50123/", "a program on this device"],
      ["com.example.assistant:/callback", "a program on this device"],
      ["editor://assistant.example/callback", "a program on this device"],
      ["https://assistant.example/callback", "the site"],
    ]) {
      const { response } = await ask(alice, a, { redirect_uri, ...unanswered });
      const { text } = await alice.call(response.url, { headers: PAGE });
      t.equal(response.body.redirect_uri, redirect_uri);
      t.match(text, `Access goes to ${where}`);
      t.match(text, `<code>${redirect_uri}</code>`);
      const { headers } = await alice.send(response.url, { json: grantAll(response.body) });
      t.ok(headers.location.startsWith(`${redirect_uri}?code=`), redirect_uri);
    }
    for (const redirect_uri of [
      "http://127.0.0.1:1/callback/",
      "http://127.0.0.1:1/callback?x",
      "http://127.0.0.1:1/callback#",
      "http://127.0.0.1:1/x/../callback",
      "http://127.0.0.1:99999/callback",
      "http://127.0.0.1:1@other.example/callback",
      "http://127.0.0.1.other.example/callback",
      "http://localhost:1.other.example/callback",
      "http://127.0.0.2:1/callback",
      "https://127.0.0.1:1/callback",
      "https://assistant.example:8443/callback",
      "com.example.other:/callback",
      "",
    ]) {
      const query = new URLSearchParams({ client_id: ASSISTANT.id, redirect_uri });
      const { status, location } = await alice.call(`${a.url}/.mauth/authorize?${query}`);
      t.same([status, location], [400, undefined], redirect_uri);
    }
    const otherPort = `${a.url}/.mauth/authorize?client_id=tool&redirect_uri=http://127.0.0.1:2/cb`;
    t.equal((await alice.call(otherPort)).status, 400, "a confidential client keeps its port");
  });

  t.test("a code is worth nothing without its verifier, not even to close the edge", async (t) => {
    const { redeem } = await ask(alice, a);
    const guess = () => asPublicClient(a, "token", { ...redeem, code_verifier: "x".repeat(43) });
    t.equal((await guess()).body.error, "invalid_grant");
    t.equal((await asClient(a, "token", redeem)).body.error, "invalid_grant", "nor to another client");
    t.equal((await asPublicClient(a, "token", { ...redeem, client_secret: "x" })).status, 401);
    const { redirect_uri: _, ...asInOAuth21 } = redeem;
    const authorization = `Basic ${btoa(`${encodeURIComponent(ASSISTANT.alias)}:`)}`;
    const { body } = await call(`${a.url}/.mauth/token`, { headers: { authorization }, form: asInOAuth21 });
    await guess();
    t.equal((await read(a, body.access_token)).status, 200);
    t.equal((await asPublicClient(a, "token", redeem)).body.error, "invalid_grant");
    await refuses(t, a, () => read(a, body.access_token), 401, "session_ended", "a true replay closes it");

    const moved = { ...(await ask(alice, a)).redeem, redirect_uri: "http://127.0.0.1:2/callback" };
    t.equal((await asPublicClient(a, "token", moved)).body.error, "invalid_grant");
    const { redeem: confidential } = await authorize(alice, a, { scope: "x:read" });
    t.equal((await asPublicClient(a, "token", { ...confidential, client_id: "tool" })).status, 401);
  });

  t.test("an edge reaches only what was allowed on its own consent page", async (t) => {
    const bob = new Device("bob");
    const onlyX = { answer: () => ({ grants: [{ item: "x", rights: ["read"] }] }) };
    const first = await delegateToAssistant(bob, a, onlyX);
    const second = await delegateToAssistant(bob, a, { scope: "y:read" });
    t.same([first.scope, second.scope], ["x:read", "y:read"]);
    await refuses(t, a, () => read(a, second.access_token, "x"), 403, "consent_required");
    await refuses(t, a, () => read(a, first.access_token, "y"), 403, "consent_required");
    t.equal((await refresh(a, second.refresh_token, { scope: "x:read" })).body.error, "invalid_scope");
    const repeated = await refresh(a, first.refresh_token, { scope: "x:read y:read" });
    t.equal(repeated.body.scope, "x:read", "a client may repeat the scope that it first asked for");

    await asPublicClient(a, "revoke", { token: first.refresh_token });
    t.equal((await refresh(a, repeated.body.refresh_token)).body.error, "invalid_grant");
    t.equal((await read(a, second.access_token, "y")).status, 200, "revoking closes that edge only");
    t.equal((await bob.consents(a))[0].grants.length, 2);
    await bob.revoke(a, ASSISTANT.id);
    t.has((await refresh(a, second.refresh_token)).body, { error_description: "consent_revoked" });
  });

  t.test("an edge gains no fields that it did not ask for, and ends with its last grant", async (t) => {
    const bob = new Device("bob");
    const details = [{ type: "mauth_item", identifier: "y", actions: ["read"], fields: ["user"] }];
    const few = await delegateToAssistant(bob, a, { authorization_details: JSON.stringify(details) });
    t.same((await read(a, few.access_token, "y")).body, { user: "bob" });
    const all = await delegateToAssistant(bob, a);
    t.same((await read(a, all.access_token, "y")).body, { user: "bob", from: {} });
    await refuses(t, a, () => read(a, few.access_token, "y"), 403, "consent_required");

    const onlyY = await delegateToAssistant(bob, a, { scope: "y:read" });
    const [{ id }] = await bob.consents(a);
    const json = { grants: [{ item: "x", rights: ["read"] }] };
    await bob.send(`${a.url}/.mauth/consents/${id}`, { method: "PATCH", json });
    t.has((await refresh(a, onlyY.refresh_token)).body, { error_description: "consent_revoked" });
    t.equal((await refresh(a, all.refresh_token)).body.scope, "x:read");
  });

  t.test("a release that rotates nothing can read neither token", async (t) => {
    const { keys } = a.sidecar.services;
    const asItReads = async ({ access_token, refresh_token }) => [
      (await keys.unseal(TYP.edge, decodeJwt(access_token).edge, TokenClaims))?.requester,
      (await keys.unseal(TYP.delegation, refresh_token, TokenClaims))?.requester,
    ];
    t.same(await asItReads(await delegate(alice, a, "x:read")), ["tool", "tool"]);
    t.same(await asItReads(await delegateToAssistant(alice, a)), [undefined, undefined]);
  });

  t.test("a token or a code does not outlast a change of the client's kind", async (t) => {
    const held = { public: await delegateToAssistant(alice, a), secret: await delegate(alice, a, "x:read") };
    const codes = { public: await ask(alice, a), secret: await authorize(alice, a, { scope: "x:read" }) };
    const swapped = {
      tool: { public: true, redirect_uris: tool.redirect_uris },
      assistant: { secret: TOOL.secret, redirect_uris: redirect_uris.slice(0, 1) },
    };
    t.ok(await a.reload({ clients: swapped }));
    for (const [kind, client] of [
      ["public", { ...TOOL, id: ASSISTANT.id }],
      ["secret", { id: TOOL.id, secret: "" }],
    ]) {
      const { access_token, refresh_token } = held[kind];
      await refuses(t, a, () => read(a, access_token), 401, "invalid_token");
      for (const form of [{ grant_type: "refresh_token", refresh_token }, codes[kind].redeem])
        t.equal((await asClient(a, "token", form, client)).body.error, "invalid_grant");
    }
  });
});

t.test("an account that must be linked first neither skips the consent page nor repeats it", async (t) => {
  const handler = ({ headers }, response) => response.writeHead(headers["x-key"] ? 200 : 401).end("{}");
  const { items } = appsOf({ "a/x": [] }).a;
  const upstream = { account: { header: "X-Key", verify: "/me" } };
  const { a } = await startWorld(t, { a: { items, handler, upstream, clients } });
  const alice = new Device();
  const link = () => alice.send(`${a.url}/.mauth/account`, { json: { secret: "the key of alice" } });
  await alice.login(a);
  await link();
  await delegateToAssistant(alice, a);
  const { response } = await ask(alice, a, unanswered);
  const again = (await alice.call(`${response.url}/resume`)).location;
  t.match(again, /\/\.mauth\/consent\/[\w-]+$/);

  await alice.send(`${a.url}/.mauth/account`, { method: "DELETE" });
  const waiting = (await alice.send(again, { form: { action: "allow", grant: "x:read" } })).location;
  t.match(waiting, /\/resume$/);
  await link();
  t.match((await alice.call(waiting)).location, /:1\/callback\?code=/);
});

async function replicaOf(t, { a, now }) {
  const listen = `127.0.0.1:${await freePort()}`;
  const config = parseConfig(JSON.stringify({ ...a.document(), listen, egress: undefined }), {
    file: "a.yaml",
  });
  const sidecar = await startSidecar(config, {
    clock: now,
    logTo: { write: (line) => a.log.push(JSON.parse(line)) },
  });
  t.teardown(() => sidecar.close());
  return { url: `http://${listen}` };
}

onBothStores(t, async (t, store) => {
  const world = await start(t, { store });
  const { a } = world;
  const alice = new Device();
  const replicas = store === "redis" ? [a, await replicaOf(t, world)] : [a, a];

  t.test(
    "for 30 seconds a delegation token gives the same successor; later it closes its edge",
    async (t) => {
      const [first, other] = [await delegateToAssistant(alice, a), await delegateToAssistant(alice, a)];
      const answers = await atOnce(5, (at) => refresh(replicas[at % 2], first.refresh_token));
      const { refresh_token: second } = answers[0].body;
      t.not(second, first.refresh_token);
      for (const { body } of answers) {
        t.equal(body.refresh_token, second);
        t.equal((await read(a, body.access_token)).status, 200);
      }
      world.advance(20_000);
      const third = (await refresh(a, second)).body;
      t.equal((await refresh(a, first.refresh_token)).body.refresh_token, second);
      world.advance(10_000);
      t.equal(
        (await refresh(a, second)).body.refresh_token,
        third.refresh_token,
        "each has its own 30 seconds",
      );
      t.equal((await refresh(replicas[1], first.refresh_token)).body.error, "invalid_grant");
      await refuses(t, a, () => read(a, third.access_token), 401, "session_ended");
      for (const token of [second, third.refresh_token])
        t.equal((await refresh(a, token)).body.error, "invalid_grant");
      t.has(
        a.log.findLast(({ msg }) => /used again/.test(msg)),
        { requester: ASSISTANT.id },
      );

      t.equal((await refresh(a, other.refresh_token, { scope: "z:read" })).body.error, "invalid_scope");
      world.advance(60_000);
      t.equal((await refresh(a, other.refresh_token)).status, 200, "a refused request rotates nothing");
    },
  );

  t.test("a revocation among refreshes leaves no token that works", async (t) => {
    const { refresh_token: token } = await delegateToAssistant(alice, a);
    const answers = await atOnce(7, (at) =>
      at === 3 ? asPublicClient(a, "revoke", { token }) : refresh(replicas[at % 2], token),
    );
    t.equal((await refresh(a, token)).body.error, "invalid_grant");
    for (const { body } of answers.filter(({ body }) => body?.access_token))
      await refuses(t, a, () => read(a, body.access_token), 401, "session_ended");
  });
});
