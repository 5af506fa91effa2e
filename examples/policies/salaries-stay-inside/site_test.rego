package mauth.site_test

import rego.v1

import data.mauth.site

test_an_outside_app_gets_no_salary if {
	denied := site.deny with input as {"requester": "budget-tool", "item": "salary"}
	denied == {"salary may not be shared with budget-tool, which is an outside app"}
}

test_an_inside_app_gets_it if {
	count(site.deny) == 0 with input as {"requester": "payroll", "item": "salary"}
}

test_the_owner_gets_it if {
	count(site.deny) == 0 with input as {"requester": null, "item": "salary"}
}

test_an_outside_app_gets_other_items if {
	count(site.deny) == 0 with input as {"requester": "budget-tool", "item": "holidays"}
}
