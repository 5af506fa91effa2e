# Salaries are delegated to the company's own apps only, whatever an employee consents to.
package mauth.site

import rego.v1

deny contains sprintf("%s may not be shared with %s, which is an outside app", [input.item, input.requester]) if {
	input.requester != null
	input.item in data.confidential_items
	not inside_app
}

inside_app if input.requester in data.inside_apps
