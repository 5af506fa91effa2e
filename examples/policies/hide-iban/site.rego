# Only the owner sees her IBAN. Other apps get the rest of what she granted.
package mauth.site

import rego.v1

hide contains "account.iban" if {
	input.item == "payment_record"
	not owner
}

owner if {
	input.requester == null
	input.user != null
}
