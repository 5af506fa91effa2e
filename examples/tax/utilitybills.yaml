# The utilities' billing site: a leaf of the chain that answers in CSV.
app: { id: utilitybills, name: Utility Bills, url: "http://127.0.0.1:4005" }
listen: 127.0.0.1:4005
upstream: http://127.0.0.1:4105

oidc:
  issuer: http://127.0.0.1:4000
  client_id: utilitybills
  client_secret: ${UTILITYBILLS_OIDC_SECRET}
  return_after_logout: true

store: ${UTILITYBILLS_STORE} # a folder, or redis://...
secret: ${UTILITYBILLS_SECRET}

peers:
  mintoo: { url: "http://127.0.0.1:4003" }

items:
  utility_bills:
    title: Utility bills
    owner: user
    rights:
      read: ["GET /users/:user/bills"]
    # In CSV the records are the rows, and the fields are the columns.
    records: { id: id, label: supplier, date: paid_on }
    fields: [id, paid_on, supplier, category, address, amount]
