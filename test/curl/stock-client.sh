#!/usr/bin/env bash
# A requester with no sidecar: plain OAuth, with PKCE and a client secret.
source "$(dirname "$0")/lib.sh"
CLIENT=budget-tool:budget-tool-demo-secret-not-for-real-use
REDIRECT=http://127.0.0.1:$((PORT + 10))/cb
as_tool() { curl --silent --show-error --noproxy '*' "$@"; }

# The example pair of RFC 7636, appendix B. A real client makes a new one each time.
VERIFIER=dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk
CHALLENGE=E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM

login "$MYBANK" alice && revoke "$MYBANK" budget-tool
at=$(follow --get "$MYBANK/.mauth/authorize" --data "response_type=code&client_id=budget-tool&state=1" \
  --data "scope=bank_statement:read&code_challenge=$CHALLENGE&code_challenge_method=S256" \
  --data-urlencode "redirect_uri=$REDIRECT")
back=$(as_her "$at" --write-out '%{redirect_url}' --header "$(csrf "$at")" --header 'Content-Type: application/json' \
  --data '{"grants": [{"item": "bank_statement", "rights": ["read"], "fields": ["payee"], "max_uses": 2}]}')

tokens=$(as_tool --user "$CLIENT" "$MYBANK/.mauth/token" --data-urlencode "redirect_uri=$REDIRECT" \
  --data "grant_type=authorization_code&code_verifier=$VERIFIER&code=$(sed 's/.*code=\([^&]*\).*/\1/' <<<"$back")")
expect "the scope that she granted" bank_statement:read "$(jq -r .scope <<<"$tokens")"
statement() { as_tool "$MYBANK/users/me/statement" --oauth2-bearer "$(jq -r ".$1" <<<"$tokens")"; }

expect "the delegation token opens nothing by itself" invalid_token "$(statement refresh_token | jq -r .code)"
expect "the session token gets payees alone" '["payee"]' "$(statement access_token | jq -c '[.transactions[] | keys[]] | unique')"
expect "twice" 12 "$(statement access_token | jq '.transactions | length')"
expect "and no more" use_limit_reached "$(statement access_token | jq -r .code)"
