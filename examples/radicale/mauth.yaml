app: { id: calendars, name: Calendars, url: "${APP}" }
listen: 127.0.0.1:${APP_PORT}
upstream: ${UPSTREAM}
oidc: { issuer: "${ISSUER}", client_id: calendars, client_secret: "${OIDC_SECRET}" }
store: ${DIR}/mauth-data
identity: { user: X-Remote-User }
policies: ./policy

clients:
  scheduler: { name: Scheduler, secret: "${CLIENT_SECRET}", redirect_uris: ["${REDIRECT_URI}"] }

# One item for each calendar that can be shared. All others are hers alone.
items:
  work_calendar:
    title: Work calendar
    owner: user
    rights:
      read:
        - GET /:user/work/
        - GET /:user/work/:event
        - PROPFIND /:user/work/
        - REPORT /:user/work/
      move_event:
        - PUT /:user/work/:event # to another time
        - MOVE /:user/work/:event # to another name
