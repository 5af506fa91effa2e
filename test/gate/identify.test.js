import { decodeJwt } from "jose";
import t from "tap";
import { VerifiedTokens } from "#sidecar/delegation/verified-tokens";
import { identifier } from "#sidecar/gate/identify";
import { TYP } from "#sidecar/keys/keys";
import { asClient, Device, delegate } from "../support/device.js";
import { appsOf, startWorld } from "../support/world.js";

t.test("A remembered token vouches for no other with its signature, however many are in use", async (t) => {
  const { a } = await startWorld(t, appsOf({ "a/x": [] }));
  const { services } = a.sidecar;
  const claims = decodeJwt((await delegate(new Device(), a, "x:read")).access_token);
  const identify = identifier(services);
  const callerOf = (token) => identify({ authorization: `Bearer ${token}` });
  const tokens = await Promise.all(
    Array.from({ length: 1100 }, () => services.keys.sign(TYP.session, claims, 60_000)),
  );
  for (const token of tokens) await callerOf(token);
  for (const token of [tokens[0], tokens.at(-1)]) {
    t.equal(callerOf(token).kind, "requester", "it is known without a wait");
    const [header, , signature] = token.split(".");
    t.equal((await callerOf([header, tokens[1].split(".")[1], signature].join("."))).kind, "invalid");
  }
});

t.test("A replica knows the tokens that it issues, and reads them as any other replica does", async (t) => {
  const { a } = await startWorld(t, appsOf({ "a/x": [], "a/y": [] }));
  const { services } = a.sidecar;
  const { access_token, refresh_token } = await delegate(new Device(), a, "x:read y:read");
  const less = await asClient(a, "token", { grant_type: "refresh_token", refresh_token, scope: "y:read" });
  const issuer = identifier(services);
  const other = identifier({ ...services, verifiedTokens: new VerifiedTokens(services.keys) });
  for (const [token, scope] of [[access_token], [less.body.access_token, ["y:read"]]]) {
    const headers = { authorization: `Bearer ${token}` };
    const known = issuer(headers);
    t.equal(known.kind, "requester", "it is known without a wait");
    t.strictSame(known.tokenClaims.scope, scope);
    t.strictSame(known, await other(headers));
    const altered = `Bearer ${token.slice(0, -20)}${token.at(-20) === "A" ? "B" : "A"}${token.slice(-19)}`;
    t.equal((await issuer({ authorization: altered })).kind, "invalid");
    t.equal(identifier({ ...services, clock: () => known.expires })(headers).kind, "invalid", "it expires");
  }
});

t.test("A token is forgotten once the keys change, even if they did while it was signed", async (t) => {
  const keys = { revision: "1" };
  const tokens = new VerifiedTokens(keys);
  const token = { tokenClaims: {}, expires: 1 };
  tokens.add("Bearer early", token, "1");
  t.equal(tokens.get("Bearer early"), token);
  keys.revision = "2";
  tokens.add("Bearer late", token, "1");
  t.strictSame([tokens.get("Bearer early"), tokens.get("Bearer late")], [undefined, undefined]);
});
