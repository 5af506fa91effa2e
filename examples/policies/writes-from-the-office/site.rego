# An item is changed only from the office network, or by someone who logged in with a second factor.
package mauth.site

import rego.v1

deny contains "Changes need the office network or a login with a second factor" if {
	input.item != null
	not reading
	not in_the_office
	not second_factor
}

reading if input.request.method in {"GET", "HEAD", "OPTIONS"}

in_the_office if {
	some network in data.office_networks
	net.cidr_contains(network, input.request.ip)
}

# RFC 8176 names the ways to log in.
second_factor if "mfa" in input.user.claims.amr
