"""Well-known senders' signatures, as fields that a profile of the operator's own can start from.

Where the event's type goes in a header, the body is the data alone. Otherwise it is the standard body.
"""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "stripe": {
        "headers": {"Stripe-Signature": "t={{ sent_at }},{{ signature }}"},
        "signature": {"content": "{{ sent_at }}.{{ body }}", "each": "v1={{ digest }}", "join": ","},
    },
    "github": {
        "body": '"{{ data }}"',
        "headers": {
            "X-GitHub-Event": "{{ type }}",
            "X-GitHub-Delivery": "{{ id }}",
            "X-GitHub-Hook-ID": "{{ webhook_id }}",
            "X-Hub-Signature-256": "{{ signature }}",
        },
        "signature": {"each": "sha256={{ digest }}"},
    },
    "shopify": {
        "body": '"{{ data }}"',
        "headers": {
            "X-Shopify-Topic": "{{ type }}",
            "X-Shopify-Webhook-Id": "{{ id }}",
            "X-Shopify-Triggered-At": "{{ timestamp }}",
            "X-Shopify-Hmac-Sha256": "{{ signature }}",
        },
        "signature": {"encoding": "base64"},
    },
    "slack": {
        "headers": {"X-Slack-Request-Timestamp": "{{ sent_at }}", "X-Slack-Signature": "{{ signature }}"},
        "signature": {"content": "v0:{{ sent_at }}:{{ body }}", "each": "v0={{ digest }}"},
    },
}
