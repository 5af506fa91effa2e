app: { id: contacts, name: Contacts, url: "${CONTACTS}" }
listen: 127.0.0.1:${CONTACTS_PORT}
upstream: ${UPSTREAM}
oidc:
  issuer: ${GLEWLWYD}/api/oidc
  client_id: contacts
  client_secret: ${GLEWLWYD_SECRET}
  scopes: [openid]
  # Glewlwyd's `sub` is a random string, and json-server's data has user names.
  user_claim: preferred_username
  # Its logout tokens have no `exp`.
  logout_without_exp: true
store: ${DIR}/contacts-data
# Short, so that you need not wait a minute to see a probe.
session: { probe: 1s }
unmapped: deny
policies: ../json-server/policy

peers:
  cards: { url: "${APP}" }

items:
  contacts:
    title: Contacts
    owner: user
    rights: { read: ["GET /users/:user/contacts"] }
    records: { id: id, label: name }
    fields: [id, name, phone, email]
