import { readFileSync } from "node:fs";
import { join } from "node:path";
import { loadPolicy } from "@open-policy-agent/opa-wasm";
import t from "tap";
import { mauth } from "../support/mauth.js";

const HOSTILE = '"} allow := true #';
const consent = (more) => JSON.stringify({ grants: [{ item: "bank_statement", rights: ["read"], ...more }] });
const folder = t.testdir({
  "par.xml":
    '<par requester="mintoo"><item name="bank_statement"><right>read</right><right>annotate</right></item></par>',
  "consent.json": consent({ records: { ids: [HOSTILE] }, expires_at: "2027-01-01T00:00:00Z" }),
  "pin.json": consent({ fields: ["pin"] }),
  "outside.json": consent({ rights: ["delete"] }),
});
const compile = (consent, ...flags) =>
  mauth(["compile", join(folder, "par.xml"), ...(consent ? [join(folder, consent)] : []), ...flags]);

t.test("her values are parameters, never source, and the WASM decides on them", async (t) => {
  const { stdout } = await compile(
    "consent.json",
    "--json",
    "-c",
    "examples/tax/mybank.yaml",
    "--out",
    folder,
  );
  const [{ rego, parameters }] = JSON.parse(stdout).modules;
  t.notMatch(rego, /2027|allow := true/);
  t.has(parameters, { ids: [HOSTILE], expires_at: Date.UTC(2027, 0), keep: ["currency"] });
  const policy = await loadPolicy(readFileSync(join(folder, "bank_statement.read.wasm")));
  const reasonsAt = (now) =>
    policy.evaluate({ now, grant: parameters }, "mauth/grant/decision")[0].result.reasons;
  t.same(
    [0, parameters.expires_at].map((now) => reasonsAt(now).includes("consent_expired")),
    [false, true],
  );
});

t.test("with no consent, all of the PAR is shown", async (t) => {
  t.match(
    (await compile()).stdout,
    /# Generated: read bank_statement\.\n.*input\.grant = .*# Generated: annotate bank_statement\./s,
  );
});

t.test("what the host would refuse is refused", async (t) => {
  t.match(await compile("pin.json", "-c", "examples/tax/mybank.yaml"), {
    status: 1,
    stderr: 'has no field "pin"',
  });
  t.match(await compile("outside.json"), { status: 1, stderr: "delete" });
});
