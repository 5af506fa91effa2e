#!/usr/bin/env bash
# Alice shares her bank statement without one transaction, and with only the fields that a rebate needs.
source "$(dirname "$0")/lib.sh"
start_afresh alice

others=$(as_her "$MYBANK/users/me/statement" | jq '[.transactions[] | select(.payee != "Lakeside Counselling").id]')
at=$(connect "$FINANCIAL")
at=$(answer "$at" '{"grants": [{"item": "tax_returns", "rights": ["read"]}]}')

answer "$at" '{"grants": [{"item": "bank_statement", "rights": ["read"], "fields": ["pin"]}]}' >/dev/null
expect "a field that the bank does not offer is refused" invalid_consent "$(jq -r .code "$SCRATCH/body")"

at=$(answer "$at" '{"grants": [{"item": "bank_statement", "rights": ["read"],
  "fields": ["id", "category", "amount"], "records": {"ids": '"$others"'}}]}')
grant_all "$at" >/dev/null

expect "the rebate is 120 lower" 612.44 "$(rebate | jq .rebate)"
expect "mintoo has never heard of the counsellor, nor of an IBAN" 0 \
  "$(as_her "$MINTOO/users/me/payments" | grep -c -e Lakeside -e '"iban":"' || true)"
expect "at the bank she still sees it all" 12 "$(as_her "$MYBANK/users/me/statement" | jq '.transactions | length')"
