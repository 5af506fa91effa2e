# Health records go out only under a grant that ends within 90 days.
package mauth.site

import rego.v1

deny contains "Health records need a consent that ends within 90 days" if {
	input.item == "health_record"
	input.requester != null
	not ends_soon
}

ends_soon if time.parse_rfc3339_ns(input.grant.expires_at) <= time.add_date(input.now, 0, 0, 90)
