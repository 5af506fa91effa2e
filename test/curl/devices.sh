#!/usr/bin/env bash
# Data flows only while she is logged in, and each of her devices stands alone.
source "$(dirname "$0")/lib.sh"
start_afresh alice
grant_all "$(connect "$FINANCIAL")" >/dev/null

device phone
login "$FINANCIAL" alice
expect "a second login needs no consent" 732.44 "$(rebate | jq .rebate)"

as_her --fail --request POST "$MYBANK/.mauth/logout" --header "$(csrf "$MYBANK")"
expect "logging out at the bank closes the chain on her phone" "mybank/bank_statement session_ended" \
  "$(rebate | jq -r '"\(.chain[-1]) \(.reason)"')"
login "$FINANCIAL" alice
expect "a silent walk does not undo that" dependency_unavailable "$(rebate | jq -r .code)"

device laptop
expect "her laptop goes on working" 732.44 "$(rebate | jq .rebate)"

device bobs
login "$FINANCIAL" bob
expect "Bob cannot read hers" not_owner "$(as_her "$FINANCIAL/users/alice/rebate" | jq -r .code)"
