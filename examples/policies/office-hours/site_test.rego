package mauth.site_test

import rego.v1

import data.mauth.site

denials(requester, at) := messages if {
	now := time.parse_rfc3339_ns(at)
	messages := site.deny with input as {"requester": requester, "now": now}
}

test_the_office_opens_at_eight if {
	count(denials("payroll", "2026-03-10T07:59:59.999999999+01:00")) == 1
	count(denials("payroll", "2026-03-10T08:00:00+01:00")) == 0
}

test_the_office_closes_at_six if {
	count(denials("payroll", "2026-03-10T17:59:59+01:00")) == 0
	count(denials("payroll", "2026-03-10T18:00:00+01:00")) == 1
}

test_the_hours_follow_summer_time if {
	count(denials("payroll", "2026-03-27T06:30:00Z")) == 1
	count(denials("payroll", "2026-03-30T06:30:00Z")) == 0
}

test_saturday_is_refused_with_the_hours if {
	denials("payroll", "2026-03-14T12:00:00Z") == {"Other apps are served on working days from 08:00 to 18:00, Europe/Berlin time"}
}

test_the_owner_is_served_at_night if count(denials(null, "2026-03-14T02:00:00Z")) == 0

test_a_misspelt_zone_denies if {
	count(denials("payroll", "2026-03-10T12:00:00Z")) == 1 with data.office.zone as "Europe/Berln"
}
