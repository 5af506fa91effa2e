# The tax adviser: the top of the chain, and the app that Alice comes to use.
app: { id: financial, name: Financial, url: "http://127.0.0.1:4001" }
listen: 127.0.0.1:4001
upstream: http://127.0.0.1:4101
egress: 127.0.0.1:4201 # the app calls its dependencies here

oidc:
  issuer: http://127.0.0.1:4000
  client_id: financial
  client_secret: ${FINANCIAL_OIDC_SECRET}
  return_after_logout: true

store: ${FINANCIAL_STORE} # a folder, or redis://...
secret: ${FINANCIAL_SECRET}

peers:
  gov: { url: "http://127.0.0.1:4002" }
  mintoo: { url: "http://127.0.0.1:4003" }

items:
  tax_rebate:
    title: Tax rebate
    owner: user # the route parameter that must be the logged-in user
    rights:
      read: ["GET /users/:user/rebate"]
    # Only direct dependencies. What tax_returns needs in turn comes from Mintoo's manifest.
    depends_on:
      - { item: gov/tax_rules, rights: [read], purpose: To look up this year's rebate rates }
      - { item: mintoo/tax_returns, rights: [read], purpose: To work out your tax rebate }
