"""An import takes over the webhooks of another sender, with their secrets."""

from typing import Any, Literal

from pydantic import Field

from hookyard.models import jsontext, limits
from hookyard.models.errors import Invalid, invalid
from hookyard.webhooks.importing import MOST_ROWS, Effect, Import
from hookyard_api.native.endpoints import FieldProblem, endpoint
from hookyard_api.native.schemas import Input, View
from hookyard_api.native.webhook_schemas import WebhookChange
from hookyard_api.surface import OPERATORS, Call

_EXAMPLE = {"tenant": "acme", "url": "https://example.com/hooks", "events": ["order.*"]}


class Row(WebhookChange):
    tenant: str
    tenant_name: str | None = None
    email: str | None = None
    imported_id: str | None = None


class ImportRows(Input):
    rows: list[Any] = Field(
        description=f"Up to {MOST_ROWS} objects. Each has a new webhook's fields and its `tenant`, and may "
        "have `tenant_name`, `email` and `imported_id`. `events` is `*` unless given.",
        examples=[[_EXAMPLE]],
    )
    dry_run: bool = Field(False, description="Check each row against what is stored, and change nothing.")

    @classmethod
    def member(cls, name: str, text: bytes) -> object:
        """Rows stay text until their turn, so that one of the wrong shape stops no other."""
        if name != "rows":
            return super().member(name, text)
        if jsontext.more_values_than(text, MOST_ROWS * limits.BODY_VALUES):
            raise invalid(name, "is far too long", "too_long")
        return jsontext.elements(text)


class ImportedRow(View):
    status: Effect | Literal["invalid"] = Field(description="What happened to the webhook, or would.")
    tenant_status: Effect = "unchanged"
    id: int | None = Field(None, description="The webhook's, once it exists.", examples=[1])
    room: int | None = Field(
        None, description="How many more webhooks the tenant could have before this row.", examples=[200]
    )
    errors: list[FieldProblem] = Field(default_factory=list, examples=[[]])


class ImportedRows(View):
    data: list[ImportedRow] = Field(description="In the rows' order.")


def _imported(run: Import, text: bytes) -> ImportedRow:
    try:
        done = run.row(Row.from_json(text).given())
    except Invalid as refusal:
        return ImportedRow(status="invalid", errors=[FieldProblem.showing(each) for each in refusal.errors])
    return ImportedRow(status=done.webhook, tenant_status=done.tenant, id=done.id, room=done.room)


@endpoint("POST", "/v1/imports", OPERATORS)
def import_webhooks(call: Call, body: ImportRows) -> ImportedRows:
    """Create or update webhooks, and their tenants.

    It is safe to repeat: a row stands for the tenant's webhook with its `imported_id`, or else with its URL.
    Fields that are left out keep their values. No challenge is sent, and a webhook that would need one
    counts as verified. A bad row stops no other.
    """
    if not 0 < len(body.rows) <= MOST_ROWS:
        raise invalid("rows", f"must hold 1 to {MOST_ROWS} rows")
    run = Import(call.services, call.caller, dry_run=body.dry_run)
    return ImportedRows(data=[_imported(run, text) for text in body.rows])
