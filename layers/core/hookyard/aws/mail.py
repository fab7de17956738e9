"""Mail to a webhook's owner. It is a courtesy: no failure here fails anything else."""

from hookyard.aws.clients import AWS_ERRORS, Clients
from hookyard.aws.telemetry import logger


class Mailer:
    def __init__(self, clients: Clients, sender: str) -> None:
        self._clients = clients
        self._sender = sender

    def send(self, to: str | None, subject: str, text: str) -> None:
        if not self._sender:
            logger.warning("no mail was sent, because MailFrom is not set", subject=subject)
        elif not to:
            logger.warning("no mail was sent, because neither key nor tenant has an email", subject=subject)
        else:
            try:
                self._clients.ses.send_email(
                    Source=self._sender,
                    Destination={"ToAddresses": [to]},
                    Message={
                        "Subject": {"Data": subject, "Charset": "UTF-8"},
                        "Body": {"Text": {"Data": text, "Charset": "UTF-8"}},
                    },
                )
            except AWS_ERRORS:
                logger.exception("SES did not take a mail", subject=subject)
