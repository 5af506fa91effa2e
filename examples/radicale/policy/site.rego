package mauth.site

import rego.v1

# PUT also creates. With If-Match, Radicale only replaces an event that exists, and that the requester has read.
deny contains "Send If-Match with the event's ETag." if {
	input.requester != null
	input.request.method == "PUT"
	not names_a_version
}

names_a_version if regex.match(`^"[^"]+"$`, input.request.headers["if-match"])
