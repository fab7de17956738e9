"""The Standard Webhooks specification."""

from hookyard.models.events import Event
from hookyard.models.times import DAY, rfc3339_us
from hookyard.profiles.profile import Gone, Http, Profile, SendContext, json_object


def _body(send_context: SendContext, event: Event) -> bytes:
    return json_object(type=event.type, timestamp=rfc3339_us(event.timestamp_us), data=event.data)


STANDARD = Profile(
    name="standard",
    title="Standard Webhooks",
    body=_body,
    on_gone=Gone.DISABLE,
    disable_after=5 * DAY,
    http=Http.BY_SETTING,
)
