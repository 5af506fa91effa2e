# What the scenarios share. Source it; it needs curl and jq.
# By default it drives `npm run demo`. PORT names another first port, as in `npm run demo -- --port N`.
set -euo pipefail

PORT=${PORT:-4000}
FINANCIAL=http://127.0.0.1:$((PORT + 1))
GOV=http://127.0.0.1:$((PORT + 2))
MINTOO=http://127.0.0.1:$((PORT + 3))
MYBANK=http://127.0.0.1:$((PORT + 4))
UTILITYBILLS=http://127.0.0.1:$((PORT + 5))

SCRATCH=$(mktemp -d)
trap 'rm -rf "$SCRATCH"' EXIT

# device NAME: from here on, act as that device. Each has its own cookies.
device() { JAR=$SCRATCH/$1.cookies; }
device laptop

# Curl with the device's cookies.
as_her() { curl --silent --show-error --noproxy '*' --cookie "$JAR" --cookie-jar "$JAR" "$@"; }

# Follows redirects, and prints the URL at which they end. What was there is in $SCRATCH/body.
follow() { as_her --location --output "$SCRATCH/body" --write-out '%{url_effective}' "$@"; }

origin() { cut -d/ -f1-3 <<<"$1"; }

# csrf URL: the header that a call to that app needs in order to change anything.
csrf() { echo "X-CSRF-Token: $(as_her "$(origin "$1")/.mauth/me" | jq -r .csrf)"; }

# login APP USER: the demo's provider takes the password at the URL that asks for it.
login() {
  local at
  at=$(follow "$1/.mauth/login?return_to=/.mauth/me")
  if [[ $at == */login/* ]]; then follow "$at" --data "username=$2&password=$2" >/dev/null; fi
}

# connect APP [JSON]: starts the walk. Prints where it stops: at a consent, or at its end.
connect() {
  follow "$1/.mauth/connect" --header "$(csrf "$1")" --header 'Content-Type: application/json' --data "${2:-{\}}"
}

# answer URL CONSENT: posts a consent, in JSON or XML. Prints where the walk stops next.
answer() {
  local type=application/json
  if [[ $2 == '<'* ]]; then type=application/xml; fi
  follow "$1" --header "$(csrf "$1")" --header "Content-Type: $type" --data "$2"
}

# grant_all URL: from that consent on, grants all that is asked. Prints where the walk ends.
grant_all() {
  local at=$1
  while [[ $at == */.mauth/consent/* ]]; do
    at=$(answer "$at" "$(as_her "$at" | jq '{grants: [.items[] | {item, rights}]}')")
  done
  echo "$at"
}

# revoke APP REQUESTER: takes back what she gave that requester there, if anything.
revoke() {
  local id
  for id in $(as_her "$1/.mauth/consents" | jq -r --arg who "$2" '[(.consents + .declined)[] | select(.requester == $who).id] | unique[]'); do
    as_her --fail --request DELETE "$1/.mauth/consents/$id" --header "$(csrf "$1")"
  done
}

# start_afresh USER: logs in, having taken back whatever an earlier scenario granted.
start_afresh() {
  login "$MINTOO" "$1" && revoke "$MINTOO" financial
  login "$MYBANK" "$1" && revoke "$MYBANK" mintoo
  login "$UTILITYBILLS" "$1" && revoke "$UTILITYBILLS" mintoo
  login "$FINANCIAL" "$1"
}

rebate() { as_her "$FINANCIAL/users/me/rebate"; }

# expect WHAT WANTED GOT
expect() {
  if [[ $3 == "$2" ]]; then
    echo "ok: $1: $3"
  else
    printf 'FAILED: %s\n  wanted: %s\n  got:    %s\n' "$1" "$2" "$3" >&2
    exit 1
  fi
}
