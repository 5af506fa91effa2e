app: { id: wiki, name: Wiki, url: "${APP}" }
listen: 127.0.0.1:${APP_PORT}
upstream: ${UPSTREAM}
oidc: { issuer: "${ISSUER}", client_id: wiki, client_secret: "${OIDC_SECRET}" }
store: ${DIR}/mauth-data

# A browser fetches the manifest without cookies.
public: ["GET /lib/exe/manifest.php"]
