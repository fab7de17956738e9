"""moto's Secrets Manager, with a short cut for the one call that every test makes."""

from moto.secretsmanager import secretsmanager_backends

from tests.support.aws.account import ACCOUNT, REGION


class Secrets:
    def __init__(self):
        self._moto = secretsmanager_backends[ACCOUNT][REGION]

    def add(self, name, text):
        self._moto.create_secret(name, text, None, None, None, None, None, [], force_overwrite=False)

    def takes(self, operation, request):
        plain = operation == "get_secret_value" and request.keys() == {"SecretId"}
        found = self._moto.secrets.get(request["SecretId"]) if plain else None
        return found is not None and not found.is_deleted()

    def call(self, _operation, request):
        return self._moto.get_secret_value(request["SecretId"], None, None)
