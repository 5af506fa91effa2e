# A grant covers what she saw when she gave it, however the config has changed since.
package mauth.terms

import rego.v1

# The route is exactly one of a right's routes.
delegable if is_string(input.right)

item_granted if count(input.consent.rights) > 0

route_seen if input.route in input.grant.routes

# `binding` stands for the item's `owner` and `records`, and the requester's URL.
unchanged if {
	is_string(input.grant.binding)
	input.grant.binding == input.today.binding
	is_array(input.today.sources)
	every source in input.today.sources {
		source in input.grant.sources
	}
}

uses_left if {
	is_number(input.uses)
	is_number(input.grant.max_uses)
	input.uses < input.grant.max_uses
}
