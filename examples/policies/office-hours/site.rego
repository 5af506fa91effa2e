# Other apps are served during office hours only. The owner is served at any time.
package mauth.site

import rego.v1

deny contains message if {
	input.requester != null
	not office_open
	message := sprintf("Other apps are served on working days from %02d:00 to %02d:00, %s time", [
		data.office.opens,
		data.office.closes,
		data.office.zone,
	])
}

# This says when the office is open, not when it is shut, so that a misspelt zone denies.
office_open if {
	local := [input.now, data.office.zone]
	time.weekday(local) in data.office.days
	[hour, _, _] := time.clock(local)
	hour >= data.office.opens
	hour < data.office.closes
}
