"""An export holds all that is stored about a tenant, secrets aside."""

import msgspec
from pydantic import Field

from hookyard.history import export
from hookyard_api.native.endpoints import TENANT, endpoint
from hookyard_api.native.schemas import Input, JsonText, View
from hookyard_api.surface import ADMINS, Call


class ExportQuery(Input):
    cursor: str | None = Field(None, description="The `next_cursor` of the page before.")


class ExportPage(View):
    data: list[JsonText] = Field(
        description="Each has a `kind`, such as `tenant`, `webhook`, `audit`, `event` or `delivery`.",
        examples=[[{"kind": "tenant", "id": "acme", "name": "Acme Inc."}]],
    )
    next_cursor: str | None = Field(
        description="Null on the last page. An empty page can have one.", examples=[None]
    )


@endpoint("GET", TENANT + "/export", ADMINS)
def export_tenant(call: Call, query: ExportQuery) -> ExportPage:
    """Read a page of a tenant's export.

    `hookyard export` follows the pages, and writes JSON Lines.
    """
    page = export.page(call.services, call.caller, call.tenant, query.cursor)
    return ExportPage(data=[msgspec.Raw(line) for line in page.items], next_cursor=page.cursor)
