# Instants are milliseconds since the epoch. Rego ranks any number below any string, so types are checked.
package mauth.clock

import rego.v1

before(now, deadline) if {
	is_number(now)
	is_number(deadline)
	now < deadline
}

reached(now, start) if {
	is_number(now)
	is_number(start)
	now >= start
}
