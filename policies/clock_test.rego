package mauth.clock_test

import rego.v1

import data.mauth.clock

test_a_deadline_is_exclusive if {
	clock.before(1, 2)
	not clock.before(2, 2)
}

test_a_start_is_inclusive if {
	clock.reached(2, 2)
	not clock.reached(1, 2)
}

test_only_numbers_are_instants if {
	not clock.before(1, "2027-01-01")
	not clock.before(null, 2)
	not clock.reached("now", 2)
	not clock.reached(2, null)
}
