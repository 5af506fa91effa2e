# The tax office. Its one item is public, so reading it takes no login and no consent.
app: { id: gov, name: Tax Office, url: "http://127.0.0.1:4002" }
listen: 127.0.0.1:4002
upstream: http://127.0.0.1:4102

oidc:
  issuer: http://127.0.0.1:4000
  client_id: gov
  client_secret: ${GOV_OIDC_SECRET}
  return_after_logout: true

store: ${GOV_STORE} # a folder, or redis://...
secret: ${GOV_SECRET}

peers:
  financial: { url: "http://127.0.0.1:4001" }

public: ["GET /"] # the home page needs no login either

items:
  tax_rules:
    title: Tax rules
    public: true
    rights:
      read: ["GET /tax-rules"]
