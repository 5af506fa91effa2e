#!/usr/bin/python3
"""A requester on Authlib. It knows OAuth, and of Mauth only the name of a scope.

The host's origin comes from $APP, and the client from $CLIENT_ID with $CLIENT_SECRET or $CLIENT_KEY (a PEM file).
"""

import argparse
import json
import os
import sys
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import requests
from authlib.common.errors import AuthlibBaseError
from authlib.common.security import generate_token
from authlib.integrations.requests_client import OAuth2Session
from authlib.oauth2.rfc7523 import PrivateKeyJWT

TIMEOUT = 30


class Requester:
    """One user's session with one host. A web app would keep `memory` in her session, not in a file."""

    def __init__(self, host, client_id, memory_file):
        self.host = host
        self.memory_file = memory_file
        self.memory = json.loads(memory_file.read_text()) if memory_file.exists() else {}
        self.server = requests.get(f"{host}/.well-known/oauth-authorization-server", timeout=TIMEOUT).json()
        if self.server["issuer"] != host:
            sys.exit("The metadata is another server's.")
        key_file = os.environ.get("CLIENT_KEY")
        method = PrivateKeyJWT(host, alg="ES256") if key_file else "client_secret_basic"
        self.oauth = OAuth2Session(
            client_id,
            Path(key_file).read_text() if key_file else os.environ["CLIENT_SECRET"],
            token_endpoint_auth_method=method,
            revocation_endpoint_auth_method=method,
            redirect_uri=os.environ["REDIRECT_URI"],
            code_challenge_method="S256",
            token=self.memory.get("token"),
            # With these two, Authlib renews an expired session token by itself.
            token_endpoint=self.server["token_endpoint"],
            update_token=lambda token, **_: self.remember(token=token),
            default_timeout=TIMEOUT,
        )

    def remember(self, **values):
        self.memory.update(values)
        self.memory_file.touch(mode=0o600)
        self.memory_file.write_text(json.dumps(self.memory))

    def ask(self, scope):
        """Gives the URL to send her to."""
        verifier = generate_token(64)
        url, state = self.oauth.create_authorization_url(
            self.server["authorization_endpoint"], code_verifier=verifier, scope=scope
        )
        self.remember(state=state, verifier=verifier)
        return url

    def finish(self, callback):
        """Trades the code in the URL at which she came back. Gives what she granted."""
        answer = dict(parse_qsl(urlsplit(callback).query))
        # Authlib does not check `iss` (RFC 9207), which keeps one host from passing off another's answer.
        if answer.get("iss") != self.host or answer.get("state", "") != self.memory.get("state"):
            sys.exit("This is not the answer to our question.")
        if "error" in answer:
            sys.exit(answer["error"])
        token = self.oauth.fetch_token(code=answer["code"], code_verifier=self.memory["verifier"])
        self.remember(token=token, state=None, verifier=None)
        return token["scope"]

    def get(self, path):
        response = self.oauth.get(self.host + path)
        if not response.ok:
            sys.exit(f"{response.status_code} {response.json()['code']}")
        return json.dumps(response.json())

    def refresh(self):
        return self.oauth.refresh_token(self.server["token_endpoint"])["scope"]

    def introspect(self):
        response = self.oauth.introspect_token(self.server["introspection_endpoint"])
        response.raise_for_status()
        return "active" if response.json()["active"] else "inactive"

    def revoke(self):
        """Gives the consent back, by revoking the refresh token."""
        self.oauth.revoke_token(self.server["revocation_endpoint"]).raise_for_status()
        return "revoked"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, argument in {"ask": "scope", "finish": "callback", "get": "path"}.items():
        commands.add_parser(name).add_argument(argument)
    for name in ("refresh", "introspect", "revoke"):
        commands.add_parser(name)
    arguments = vars(parser.parse_args())
    client_id = os.environ["CLIENT_ID"]
    requester = Requester(os.environ["APP"], client_id, Path(os.environ["DIR"], f"{client_id}.json"))
    try:
        print(getattr(requester, arguments.pop("command"))(**arguments))
    except AuthlibBaseError as error:
        sys.exit(f"{error.error}: {error.description}")


if __name__ == "__main__":
    main()
