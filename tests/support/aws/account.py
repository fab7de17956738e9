from moto.core import DEFAULT_ACCOUNT_ID

ACCOUNT = DEFAULT_ACCOUNT_ID
REGION = "us-east-1"


class Refused(Exception):
    """A service's error, which the client raises as a ClientError."""

    def __init__(self, code, message="", **details):
        super().__init__(code, message)
        self.code = code
        self.response = {"Error": {"Code": code, "Message": message}, **details}
