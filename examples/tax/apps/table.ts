import { type Html, html } from "../page.js";

/** Rows under their headings. A value that was withheld shows as a dash. */
export function table(headings: readonly string[], rows: readonly (string | undefined)[][]): Html {
  if (rows.length === 0) return html`<p class="quiet">There is nothing to show.</p>`;
  // The section scrolls on a phone, so the keyboard must be able to reach it.
  return html`<section aria-label="Table" tabindex="0"><table>
<thead><tr>${headings.map((heading) => html`<th scope="col">${heading}</th>`)}</tr></thead>
<tbody>
${rows.map((row) => html`<tr>${row.map((cell) => html`<td>${cell ?? "–"}</td>`)}</tr>\n`)}</tbody>
</table></section>`;
}
