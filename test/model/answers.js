import assert from "node:assert/strict";
import { among } from "./scenarios.js";
import { partsOf } from "./stage.js";

/** The consent document for the model's terms, by pair. */
function documentOf(granted, timeAt) {
  const date = (minutes) => (minutes === undefined ? undefined : new Date(timeAt(minutes)).toISOString());
  const grants = Object.entries(granted).map(([pair, { notBefore, expires, maxUses, fields }]) => {
    const [, item, right] = partsOf(pair);
    const times = { not_before: date(notBefore), expires_at: date(expires) };
    return { item, rights: [right], fields, max_uses: maxUses, ...times };
  });
  return { grants };
}

function termsAt(now, { wait, lasts, maxUses, fields }) {
  const notBefore = wait && now + wait;
  return { notBefore, expires: lasts && (notBefore ?? now) + lasts, maxUses, fields };
}

/** Gives her answers to the consent pages of one walk, and tells the model. */
export function answerer(referee, { user }, { answers, review }) {
  const { model } = referee;
  let next = 0;
  return ({ requester, items }, host) => {
    const asked = items.flatMap(({ item, rights }) => rights.map((right) => `${host}/${item}:${right}`));
    const consent = model.consent(user, host, requester);
    assert.ok(review || !asked.every((pair) => model.answered(consent, pair)), `${asked} is asked again`);
    const granted = {};
    for (const pair of asked) {
      const drawn = among(answers, next++);
      if (drawn) granted[pair] = termsAt(model.now, drawn);
    }
    // An earlier part of this walk may have earned leases that this answer cuts short.
    for (const [app, { leases }] of referee.missed) leases.push(...model.leasesAt(app));
    model.answer(user, host, requester, asked, granted);
    referee.note(`${requester} asks ${asked}, gets ${JSON.stringify(granted)}`);
    const given = Object.keys(granted).length;
    referee.count(`consent ${given === 0 ? "declined" : given < asked.length ? "partial" : "whole"}`);
    return documentOf(granted, referee.timeAt);
  };
}

/** A document that cuts one consent down, which the model is told of. Drawn terms that would widen it are left out. */
export function narrowing(referee, key, { answers }) {
  const { model } = referee;
  const kept = {};
  [...model.consent(...key)].forEach(([pair, grant], at) => {
    const drawn = among(answers, at);
    if (!grant || !drawn) return;
    const { notBefore, expires, maxUses, fields } = termsAt(model.now, drawn);
    const end = expires < (grant.expires ?? Infinity) && !(expires <= grant.notBefore) ? expires : undefined;
    kept[pair] = {
      expires: end,
      notBefore: notBefore < grant.notBefore || notBefore >= grant.expires ? undefined : notBefore,
      maxUses: maxUses > grant.maxUses ? undefined : maxUses,
      fields: fields?.every((field) => grant.fields?.includes(field) ?? true) ? fields : undefined,
    };
  });
  model.narrow(...key, kept);
  referee.note(`${key} keeps ${JSON.stringify(kept)}`);
  referee.count("consent narrowed");
  return documentOf(kept, referee.timeAt);
}
