package mauth.site

import rego.v1

# Another method or spelling of an item's route has no right, and the owner may still use it. That is too much here:
# json-server decodes /users/alice/contacts%2F6 and routes it again, to anybody's contact number 6.
deny contains "Use GET /users/me/contacts, spelt just so." if not is_string(input.right)

# A grant of the whole item is not narrowed, so its query passes. These two would join other tables to the answer.
deny contains "A requester may not join other tables." if {
	input.requester != null
	some name, _ in input.request.query
	regex.match(`_(embed|expand)`, name)
}
