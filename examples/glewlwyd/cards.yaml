app: { id: cards, name: Greeting cards, url: "${APP}" }
listen: 127.0.0.1:${APP_PORT}
upstream: ${CARDS}
egress: 127.0.0.1:${EGRESS_PORT}
oidc:
  issuer: ${ISSUER}
  client_id: cards
  client_secret: ${OIDC_SECRET}
  user_claim: email
store: ${DIR}/cards-data

peers:
  contacts: { url: "${CONTACTS}" }

items:
  cards:
    title: Greeting cards
    rights: { read: ["GET /"] }
    depends_on:
      - { item: contacts/contacts, purpose: To address your cards }
