package mauth.session_test

import rego.v1

import data.mauth.session

test_a_login_counts_until_it_ends if {
	session.logged_in with input as {"now": 1, "login": {"ends_at": 2}}
	not session.logged_in with input as {"now": 2, "login": {"ends_at": 2}}
	not session.logged_in with input as {"now": 1}
}

test_a_token_opens_only_the_consent_that_it_names if {
	session.consent_stands with input as {"consent": {"id": "a"}, "token": {"consent": "a"}}
	not session.consent_stands with input as {"consent": {"id": "b"}, "token": {"consent": "a"}}
	not session.consent_stands with input as {"consent": {"id": null}, "token": {"consent": null}}
	not session.consent_stands with input as {"token": {"consent": "a"}}
}

test_an_edge_needs_a_live_login if {
	session.edge_open with input as {"now": 1, "login": {"ends_at": 2}, "edge": {"open": true}}
	not session.edge_open with input as {"now": 3, "login": {"ends_at": 2}, "edge": {"open": true}}
	not session.edge_open with input as {"now": 1, "login": {"ends_at": 2}, "edge": {"open": false}}
}

test_every_reading_of_the_owner_must_be_the_user if {
	session.owned with input as {"user": "alice", "owners": ["alice"]}
	session.owned with input as {"user": "alice", "owners": []}
	not session.owned with input as {"user": "bob.json", "owners": ["bob.json", "bob"]}
	not session.owned with input as {"user": "alice"}
	not session.owned with input as {"owners": ["alice"]}
}

test_no_lease_no_release if {
	session.leased("b/y:read") with input as {"now": 1, "leases": {"b/y:read": 2}}
	not session.leased("b/y:read") with input as {"now": 2, "leases": {"b/y:read": 2}}
	not session.leased("b/y:write") with input as {"now": 1, "leases": {"b/y:read": 2}}
}
