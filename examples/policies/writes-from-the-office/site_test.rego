package mauth.site_test

import rego.v1

import data.mauth.site

denials(method, ip, claims) := messages if {
	messages := site.deny with input as {
		"item": "payment_record",
		"user": {"id": "alice", "claims": claims},
		"request": {"method": method, "ip": ip},
	}
}

test_reading_works_anywhere if count(denials("GET", "203.0.113.7", {})) == 0

test_writing_works_in_the_office if {
	count(denials("PATCH", "10.20.3.4", {})) == 0
	count(denials("PATCH", "2001:db8:20::9", {})) == 0
}

test_writing_elsewhere_needs_a_second_factor if {
	count(denials("PATCH", "203.0.113.7", {})) == 1
	count(denials("PATCH", "203.0.113.7", {"amr": ["pwd"]})) == 1
	count(denials("PATCH", "203.0.113.7", {"amr": ["pwd", "mfa"]})) == 0
}
