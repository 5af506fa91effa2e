# The curl calls that the walk-throughs share. Needs bash, curl, jq and openssl.

# browser ARGS: curl with her cookies.
browser() { curl -sS -b "$DIR/cookies" -c "$DIR/cookies" "$@"; }

# land ARGS: follows the redirects, and prints the URL at which they end.
land() { browser -L -o /dev/null -w '%{url_effective}' "$@"; }

# status ARGS: her call, of which only the status is printed.
status() { browser -o /dev/null -w '%{http_code}\n' "$@"; }

# csrf ORIGIN: the header that a call to /.mauth/ needs when it changes something.
csrf() { echo "X-CSRF-Token: $(browser "$1/.mauth/me" | jq -r .csrf)"; }

# log_in ORIGIN USER: fills in the demo provider's form, where the password is the user name.
log_in() {
  browser -L -d "username=$2" -d "password=$2" "$(land "$1/.mauth/login?return_to=/.mauth/me")" | jq -r .user
}

# ask CLIENT SCOPE: a requester sends her to $APP. Sets CONSENT to the URL at which she answers.
ask() {
  CLIENT=$1
  VERIFIER=$(openssl rand -hex 32)
  local challenge
  challenge=$(printf %s "$VERIFIER" | openssl dgst -sha256 -binary | openssl base64 | tr '+/' '-_' | tr -d =)
  CONSENT=$(land -G "$APP/.mauth/authorize" -d response_type=code -d "client_id=$CLIENT" \
    -d "redirect_uri=$REDIRECT_URI" --data-urlencode "scope=$2" \
    -d "code_challenge=$challenge" -d code_challenge_method=S256)
}

# answer JSON: she answers at $CONSENT. Prints the URL to which she is sent back.
answer() {
  browser -w '%{redirect_url}' -H "$(csrf "${CONSENT%%/.mauth/*}")" -H 'Content-Type: application/json' \
    -d "$1" "$CONSENT"
}

# redeem URL: the requester trades the code in that URL. Sets TOKEN, and prints what was granted.
redeem() {
  local code=${1#*code=} tokens
  tokens=$(curl -sS -u "$CLIENT:$CLIENT_SECRET" "$APP/.mauth/token" -d grant_type=authorization_code \
    -d "code=${code%%&*}" -d "redirect_uri=$REDIRECT_URI" -d "code_verifier=$VERIFIER")
  TOKEN=$(jq -r .access_token <<<"$tokens")
  jq -r '.scope // .error_description' <<<"$tokens"
}

# requester ARGS: curl with the session token, and none of her cookies.
requester() { curl -sS -H "Authorization: Bearer $TOKEN" "$@"; }

# revoke ORIGIN REQUESTER: she takes her consent back.
revoke() {
  local id
  id=$(browser "$1/.mauth/consents" | jq -r --arg name "$2" '.consents[] | select(.requester == $name) | .id')
  status -X DELETE -H "$(csrf "$1")" "$1/.mauth/consents/$id"
}
