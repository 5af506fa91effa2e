app: { id: contacts, name: Contacts, url: "${APP}" }
listen: 127.0.0.1:${APP_PORT}
upstream: ${UPSTREAM}
oidc: { issuer: "${ISSUER}", client_id: contacts, client_secret: "${OIDC_SECRET}" }
store: ${DIR}/mauth-data
unmapped: deny
policies: ../json-server/policy

clients:
  with-secret:
    name: Address labels
    secret: ${CLIENT_SECRET}
    redirect_uris: ["${REDIRECT_URI}"]
  with-key:
    name: Phone book
    jwks: { keys: [{ kty: EC, crv: P-256, x: "${KEY_X}", y: "${KEY_Y}" }] }
    redirect_uris: ["${REDIRECT_URI}"]

items:
  contacts:
    title: Contacts
    owner: user
    rights: { read: ["GET /users/:user/contacts"] }
    records: { id: id, label: name }
    fields: [id, name, phone, email]
