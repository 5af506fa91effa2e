/** A graph document of `length` items in a row, each at its own app, from `app0/item` down. */
export const chain = (length) => ({
  items: Array.from({ length }, (_, n) => ({
    id: `app${n}/item`,
    depends_on: n + 1 < length ? [`app${n + 1}/item`] : [],
  })),
});

/** A graph document of diamonds, one below another, from `app0/item` down. It has 2 ** diamonds paths. */
export const ladder = (diamonds) => ({
  items: [
    ...Array.from({ length: diamonds }, (_, n) => [
      { id: `app${n}/item`, depends_on: [`left${n}/item`, `right${n}/item`] },
      { id: `left${n}/item`, depends_on: [`app${n + 1}/item`] },
      { id: `right${n}/item`, depends_on: [`app${n + 1}/item`] },
    ]).flat(),
    { id: `app${diamonds}/item` },
  ],
});
