const BARS = {
  nginx: "nginx, no check",
  fastify: "Fastify proxy, no check",
  apache: "Apache, JWT check",
  delegated: "Mauth: delegated read",
  redis: "Mauth: on Redis",
  owner: "Mauth: the owner's read",
  policy: "Mauth: with a site policy",
  leased: "Mauth: leased dependency",
  narrowed: "Mauth: narrowed",
};

/** Requests a second as an SVG bar chart. */
export function chart(results) {
  const bars = Object.entries(BARS).filter(([name]) => results[name]);
  const most = Math.max(...bars.map(([name]) => results[name].rate));
  const rows = bars.map(([name, label], index) => {
    const { rate } = results[name];
    const [y, width] = [36 + index * 26, Math.round((rate / most) * 380)];
    return `<text x="190" y="${y + 14}" text-anchor="end">${label}</text>
<rect x="200" y="${y}" width="${width}" height="19" fill="${label.startsWith("Mauth") ? "#1f6feb" : "#8c959f"}"/>
<text x="${206 + width}" y="${y + 14}">${rate.toLocaleString("en")}</text>`;
  });
  const height = 46 + bars.length * 26;
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 650 ${height}" width="650" role="img" font-family="sans-serif" font-size="13" fill="#1f2328">
<title>Requests a second on one core</title>
<rect width="650" height="${height}" fill="#fff"/>
<text x="200" y="22" font-weight="bold">Requests a second on one core</text>
${rows.join("\n")}
</svg>
`;
}
