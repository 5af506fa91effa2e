app: { id: contacts, name: Contacts, url: "${APP}" }
listen: 127.0.0.1:${APP_PORT}
upstream: ${UPSTREAM}
oidc: { issuer: "${ISSUER}", client_id: contacts, client_secret: "${OIDC_SECRET}" }
store: ${DIR}/mauth-data

# json-server knows no users: /contacts and /db would show everyone's data to anyone who is logged in.
unmapped: deny
policies: ./policy

clients:
  party-planner: { name: Party planner, secret: "${CLIENT_SECRET}", redirect_uris: ["${REDIRECT_URI}"] }

items:
  contacts:
    title: Contacts
    owner: user
    rights:
      # json-server answers this with the contacts whose userId is :user.
      read: ["GET /users/:user/contacts"]
    records: { id: id, label: name }
    fields: [id, name, phone, email]
    # No `query`: a filter or a sort would tell of hidden fields, and a page of hidden records.
