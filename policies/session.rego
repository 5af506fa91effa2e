# Who is asking, and whether she is still there.
package mauth.session

import rego.v1

import data.mauth.clock

logged_in if clock.before(input.now, input.login.ends_at)

# A consent that is revoked and given again has a new id, so the old one's tokens stay dead.
consent_stands if {
	is_string(input.consent.id)
	input.consent.id == input.token.consent
}

edge_open if {
	input.edge.open == true
	logged_in
}

# `owners` holds each reading of the route's owner parameter. It is empty where the route has none.
owned if {
	is_array(input.owners)
	every owner in input.owners {
		owner == input.user
	}
}

leased(dependency) if clock.before(input.now, input.leases[dependency])
