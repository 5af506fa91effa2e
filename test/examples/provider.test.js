import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { createRemoteJWKSet, jwtVerify } from "jose";
import * as oidc from "openid-client";
import t from "tap";
import { close, listen } from "#examples/tax/listen";
import { startProvider } from "#examples/tax/provider/index";

// The library writes its notices and warnings through these.
const printed = [];
console.info = console.warn = (line) => printed.push(line);

/** A provider with the clients `one` and `two`, each with a server that notes its logout tokens. */
async function setUp(t, options = {}) {
  const clients = [];
  for (const id of ["one", "two"]) {
    const logoutTokens = [];
    const server = createServer(async (request, response) => {
      const form = new URLSearchParams(await text(request));
      if (request.url === "/.mauth/backchannel-logout") logoutTokens.push(form.get("logout_token"));
      response.end();
    });
    clients.push({
      id,
      secret: `${id}-secret`,
      url: `http://127.0.0.1:${await listen(server, 0)}`,
      logoutTokens,
    });
    t.teardown(() => close(server));
  }
  const running = await startProvider({ port: 0, clients, ...options });
  t.teardown(running.close);
  const [one, two] = clients;
  for (const [client, method] of [
    [one, oidc.ClientSecretBasic],
    [two, oidc.ClientSecretPost],
  ]) {
    client.config = await oidc.discovery(new URL(running.issuer), client.id, {}, method(client.secret), {
      execute: [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks],
    });
  }
  return { ...running, one, two };
}

/** Keeps cookies without regard to ports, and follows redirects until a page or another origin. */
function browser() {
  const jar = new Map();
  return async function visit(address, form, redirects = 0) {
    const url = new URL(address);
    const response = await fetch(url, {
      redirect: "manual",
      headers: { accept: "text/html", cookie: [...jar].map((pair) => pair.join("=")).join("; ") },
      ...(form && { method: "POST", body: new URLSearchParams(form) }),
    });
    for (const line of response.headers.getSetCookie()) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
      if (line.includes("1970")) jar.delete(name);
      else jar.set(name, value);
    }
    const body = await response.text();
    if (!response.headers.has("location")) return { url, status: response.status, body };
    const next = new URL(response.headers.get("location"), url);
    return next.origin === url.origin
      ? visit(next, undefined, redirects + 1)
      : { url: next, redirects: redirects + 1 };
  };
}

const verifier = oidc.randomPKCECodeVerifier();
const challenge = await oidc.calculatePKCECodeChallenge(verifier);

const authorize = (client, parameters) =>
  oidc.buildAuthorizationUrl(client.config, {
    redirect_uri: `${client.url}/.mauth/callback`,
    scope: "openid profile email",
    code_challenge: challenge,
    code_challenge_method: "S256",
    ...parameters,
  });
const redeem = (client, { url }) =>
  oidc.authorizationCodeGrant(client.config, url, { pkceCodeVerifier: verifier });
const refresh = (client, tokens) => oidc.refreshTokenGrant(client.config, tokens.refresh_token);
const invalidGrant = { error: "invalid_grant" };

async function logIn(visit, client, username, parameters) {
  const form = await visit(authorize(client, parameters));
  return redeem(client, await visit(form.url, { username, password: username }));
}

const endSession = (client, tokens) =>
  oidc.buildEndSessionUrl(client.config, {
    id_token_hint: tokens.id_token,
    post_logout_redirect_uri: `${client.url}/.mauth/logged-out`,
    state: "s1",
  });

async function logOut(visit, client, tokens) {
  const { body, url } = await visit(endSession(client, tokens));
  const action = new URL(/action="([^"]+)"/.exec(body)[1], url);
  return visit(action, { xsrf: /name="xsrf" value="(\w+)"/.exec(body)[1], logout: "yes" });
}

t.test("one login serves every client, with her claims", async (t) => {
  const { one, two } = await setUp(t);
  const visit = browser();
  const early = await visit(authorize(two, { prompt: "none" }));
  t.equal(early.url.searchParams.get("error"), "login_required");

  const tokens = await logIn(visit, one, "alice");
  const claims = {
    name: "Alice Archer",
    email: "alice@example.com",
    email_verified: true,
    groups: ["customers", "staff"],
  };
  t.match(tokens.claims(), { sub: "alice", sid: String, ...claims });
  t.has(await oidc.fetchUserInfo(one.config, tokens.access_token, "alice"), claims);

  const silent = await visit(authorize(two, { prompt: "none" }));
  t.equal(silent.redirects, 1);
  t.equal((await redeem(two, silent)).claims().sub, "alice");
  await t.rejects(redeem(two, silent), invalidGrant, "a code works once");
});

t.test("a wrong password gets the form again, with the name as text", async (t) => {
  const { one } = await setUp(t);
  const visit = browser();
  const { url } = await visit(authorize(one));
  for (const form of [
    { username: "alice", password: "bob" },
    { username: "constructor", password: "constructor" },
    {},
  ]) {
    t.match(await visit(url, form), { status: 400, body: /do not match/ });
  }
  t.notMatch((await visit(url, { username: '"><b>', password: "x" })).body, "<b>");
  t.match(await browser()(url), { status: 400, body: /started in another browser/ });
  t.equal((await redeem(one, await visit(url, { username: "bob", password: "bob" }))).claims().sub, "bob");
});

t.test("an unknown redirect URI ends on the error page", async (t) => {
  const { one, two } = await setUp(t);
  const answer = await browser()(authorize(one, { redirect_uri: `${two.url}/.mauth/callback` }));
  t.match(answer, { status: 400, body: /That did not work.*invalid_redirect_uri/s });
});

t.test("prompt=login asks again, and another person's login ends hers", async (t) => {
  const { one } = await setUp(t);
  const visit = browser();
  const first = await logIn(visit, one, "alice");
  t.match((await visit(authorize(one, { prompt: "login" }))).body, 'name="password"');
  await logIn(visit, one, "alice", { prompt: "login" });
  await t.resolves(refresh(one, first));

  t.equal((await logIn(visit, one, "bob", { prompt: "login" })).claims().sub, "bob");
  await t.rejects(refresh(one, first), invalidGrant);
  t.equal(one.logoutTokens.length, 1);
});

t.test("logging out tells every client by sid, and leaves her other device alone", async (t) => {
  const { issuer, one, two } = await setUp(t);
  const phone = browser();
  const atOne = await logIn(phone, one, "alice");
  const atTwo = await redeem(two, await phone(authorize(two)));
  const laptop = await logIn(browser(), one, "alice");

  t.equal((await logOut(phone, one, atOne)).url.href, `${one.url}/.mauth/logged-out?state=s1`);
  const keys = createRemoteJWKSet(new URL(one.config.serverMetadata().jwks_uri));
  for (const [client, tokens] of [
    [one, atOne],
    [two, atTwo],
  ]) {
    const { payload } = await jwtVerify(client.logoutTokens[0], keys, { issuer, audience: client.id });
    t.has(payload, { sub: "alice", sid: tokens.claims().sid });
    await t.rejects(refresh(client, tokens), invalidGrant);
  }
  await t.resolves(refresh(one, laptop));
  const again = await phone(endSession(one, atOne));
  t.equal(again.url.href, `${one.url}/.mauth/logged-out?state=s1`, "a second logout needs no page");
});

t.test("endSessions fails her refresh tokens, only hers, and tells nobody", async (t) => {
  const { one, endSessions } = await setUp(t);
  const visit = browser();
  const alice = await logIn(visit, one, "alice");
  const bob = await logIn(browser(), one, "bob");
  t.equal((await refresh(one, alice)).refresh_token, alice.refresh_token);
  endSessions("alice");
  await t.rejects(refresh(one, alice), invalidGrant);
  await t.resolves(refresh(one, bob));
  t.same(one.logoutTokens, []);
  t.equal((await logIn(visit, one, "alice")).claims().sub, "alice");
});

t.test("a rotated refresh token works once", async (t) => {
  const { one } = await setUp(t, { rotateRefreshTokens: true });
  const first = await logIn(browser(), one, "alice");
  await t.resolves(refresh(one, await refresh(one, first)));
  await t.rejects(refresh(one, first), invalidGrant);
});

t.test("it can play a provider with other accounts, no refresh tokens and no back channel", async (t) => {
  const { one } = await setUp(t, {
    refreshTokens: false,
    backchannel: false,
    accounts: { zoë: { name: "Zoë" } },
  });
  const visit = browser();
  const tokens = await logIn(visit, one, "zoë");
  t.has(tokens.claims(), { sub: "zoë", name: "Zoë" });
  t.equal(tokens.refresh_token, undefined);
  await logOut(visit, one, tokens);
  t.same(one.logoutTokens, []);
});

t.test("two providers in one process share no cookie and no token", async (t) => {
  const [first, second] = [await setUp(t), await setUp(t)];
  const visit = browser();
  const alice = await logIn(visit, first.one, "alice");
  await logIn(visit, second.one, "bob");
  t.equal(
    (await redeem(first.two, await visit(authorize(first.two, { prompt: "none" })))).claims().sub,
    "alice",
  );
  await t.rejects(refresh(second.one, alice), invalidGrant);
  const { port } = first.server.address();
  await t.rejects(startProvider({ port, clients: [] }), { message: `Port ${port} is in use` });
});

t.test("none of this printed a warning", async (t) => t.same(printed, []));
