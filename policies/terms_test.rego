package mauth.terms_test

import rego.v1

import data.mauth.terms

seen := {"binding": "x", "sources": ["b/y", "c/z"], "routes": ["GET /a"], "max_uses": 2}

test_a_route_with_no_right_is_not_delegable if {
	terms.delegable with input as {"right": "read"}
	not terms.delegable with input as {"right": null}
}

test_an_item_is_granted_with_any_right if {
	terms.item_granted with input as {"consent": {"rights": ["read"]}}
	not terms.item_granted with input as {"consent": {"rights": []}}
}

test_a_route_added_later_is_outside_the_grant if {
	terms.route_seen with input as {"grant": seen, "route": "GET /a"}
	not terms.route_seen with input as {"grant": seen, "route": "GET /b"}
}

test_a_source_may_go_but_not_come if {
	terms.unchanged with input as {"grant": seen, "today": {"binding": "x", "sources": ["b/y"]}}
	not terms.unchanged with input as {"grant": seen, "today": {"binding": "x", "sources": ["d/w"]}}
	not terms.unchanged with input as {"grant": seen, "today": {"binding": "x"}}
}

test_a_changed_binding_needs_consent_again if {
	not terms.unchanged with input as {"grant": seen, "today": {"binding": "y", "sources": []}}
}

test_uses_run_out if {
	terms.uses_left with input as {"grant": seen, "uses": 1}
	not terms.uses_left with input as {"grant": seen, "uses": 2}
	not terms.uses_left with input as {"grant": seen, "uses": null}
	not terms.uses_left with input as {"grant": {"max_uses": "2"}, "uses": 5}
}
