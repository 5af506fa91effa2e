package mauth.site_test

import rego.v1

import data.mauth.site

denials(requester, grant) := messages if {
	now := time.parse_rfc3339_ns("2026-01-01T00:00:00Z")
	messages := site.deny with input as {"item": "health_record", "requester": requester, "grant": grant, "now": now}
}

test_ninety_days_are_allowed if count(denials("insurer", {"expires_at": "2026-04-01T00:00:00.000Z"})) == 0

test_a_moment_more_is_not if count(denials("insurer", {"expires_at": "2026-04-01T00:00:00.001Z"})) == 1

test_a_grant_with_no_end_is_not if count(denials("insurer", {})) == 1

test_the_owner_needs_no_grant if count(denials(null, null)) == 0
