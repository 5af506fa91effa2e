/** Markup that is safe to send. Outside this file, only `html` makes it. */
class Markup {
  constructor(readonly text: string) {}
}

export type Html = Markup;
type Content = Html | string | number | undefined | readonly Content[];

function render(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (Array.isArray(content)) return content.map(render).join("");
  return String(content ?? "").replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** A template tag that escapes every value but other `html`, so text stays text. */
export function html(strings: TemplateStringsArray, ...values: Content[]): Html {
  return new Markup(strings.map((literal, index) => literal + render(values[index])).join(""));
}

/** A site's name and colour. Each site has its own, so a person sees where a redirect took her. */
export interface Brand {
  readonly name: string;
  readonly hue: number;
}

/** The headers of a page, which runs no script, loads nothing and cannot be framed. */
export const pageHeaders = {
  "content-type": "text/html; charset=utf-8",
  "content-security-policy":
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'",
  "cache-control": "no-store",
} as const;

const style = html`
:root { --page: hsl(var(--hue) 25% 97%); --card: #fff; --text: #1b2129; --quiet: #535d6a; --line: #d9dee5;
  --accent: hsl(var(--hue) 70% 28%); --alert: #a8201a; color-scheme: light dark }
@media (prefers-color-scheme: dark) {
  :root { --page: hsl(var(--hue) 15% 8%); --card: hsl(var(--hue) 12% 13%); --text: #e9edf2; --quiet: #a9b2be;
    --line: #39404a; --accent: hsl(var(--hue) 70% 74%); --alert: #ff9c94 }
}
* { box-sizing: border-box }
body { max-width: 50rem; margin: 0 auto; padding: 0 1rem 2rem; background: var(--page); color: var(--text);
  font: 1rem/1.5 -apple-system, BlinkMacSystemFont, "Segoe UI", Roboto, "Liberation Sans", sans-serif; overflow-wrap: break-word }
body:has(form) { max-width: 28rem }
header { display: flex; flex-wrap: wrap; gap: .5rem 1.25rem; align-items: baseline; padding: 1.5rem .25rem 1rem }
header strong { margin-right: auto; color: var(--accent); font-size: 1.35rem }
nav { display: flex; gap: 1.25rem }
main { padding: clamp(1rem, 4vw, 2rem); background: var(--card); border: 1px solid var(--line);
  border-top: 4px solid var(--accent); border-radius: .75rem }
h1 { margin: 0 0 .5rem; font-size: 1.6rem; line-height: 1.25 }
a { color: var(--accent) }
:focus-visible { outline: 3px solid var(--accent); outline-offset: 2px }
.quiet, th { color: var(--quiet); font-size: .9rem }
.alert { color: var(--alert); font-weight: 600 }
.figure { margin: 0 0 .5rem; color: var(--accent); font-size: 2.75rem; font-weight: 700 }
.actions { display: flex; flex-wrap: wrap; gap: .75rem; margin: 1.5rem 0 0 }
.actions > * { padding: .6rem 1.2rem; border: 1px solid var(--accent); border-radius: .5rem; background: none;
  color: var(--accent); font: inherit; font-weight: 600; text-decoration: none; cursor: pointer }
.actions > :first-child { background: var(--accent); color: var(--card) }
label { display: block; margin: 1rem 0 .25rem; font-weight: 600 }
input { width: 100%; padding: .6rem; border: 1px solid var(--quiet); border-radius: .5rem;
  background: none; color: inherit; font: inherit }
section { overflow-x: auto }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .55rem 1rem .55rem 0; border-bottom: 1px solid var(--line); text-align: left; white-space: nowrap }
th:last-child, td:last-child { padding-right: 0; text-align: right }
@media (max-width: 30rem) { th, td { padding-right: .5rem; font-size: .85rem } }
`;

/** A whole document in the site's colour, in light and dark. */
export function page(brand: Brand, title: string, body: Html, nav?: Html): string {
  return html`<!doctype html>
<html lang="en" style="--hue: ${brand.hue}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${title} · ${brand.name}</title>
<style>${style}</style>
</head>
<body>
<header><strong>${brand.name}</strong>${nav}</header>
<main>
<h1>${title}</h1>
${body}
</main>
</body>
</html>
`.text;
}
