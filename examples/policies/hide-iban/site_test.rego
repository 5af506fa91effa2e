package mauth.site_test

import rego.v1

import data.mauth.site

alice := {"id": "alice", "claims": {}}

test_another_app_does_not_see_the_iban if {
	site.hide == {"account.iban"} with input as {"user": alice, "requester": "financial", "item": "payment_record"}
}

test_nor_does_someone_who_is_not_logged_in if {
	site.hide == {"account.iban"} with input as {"user": null, "requester": null, "item": "payment_record"}
}

test_the_owner_sees_it if {
	count(site.hide) == 0 with input as {"user": alice, "requester": null, "item": "payment_record"}
}

test_other_items_pass_untouched if {
	count(site.hide) == 0 with input as {"user": alice, "requester": "financial", "item": "tax_returns"}
}
