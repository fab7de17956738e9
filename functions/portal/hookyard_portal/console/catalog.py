"""Editing the catalog of event types."""

from collections.abc import Mapping, Sequence
from urllib.parse import urlencode

from hookyard import catalog
from hookyard.models import jsontext, limits
from hookyard.models.errors import Conflict, Invalid, TooLarge
from hookyard.models.events import EventType
from hookyard.profiles import PROFILES
from hookyard.web import Reply
from hookyard_portal.pages.catalog import listing as show
from hookyard_portal.visit import Notice, Visit


def listing(visit: Visit) -> Reply:
    page = catalog.page(visit.yard, limits.MAX_PAGE, None, archived=True)
    archived = list(page.items)
    while page.cursor:
        archived += (page := catalog.page(visit.yard, limits.MAX_PAGE, page.cursor, archived=True)).items
    return show(visit, sorted([*catalog.entries(visit.yard), *archived], key=lambda entry: entry.name))


def form(visit: Visit) -> Reply:
    entry = _named(visit)
    return _page(visit, entry, _texts_of(entry), entry.dialects if entry else (), {})


def save(visit: Visit) -> Reply:
    entry = _named(visit)
    stored = _texts_of(entry)
    texts = {name: visit.form.get(name, "").replace("\r\n", "\n").strip() for name in stored}
    dialects = [value for name, value in visit.request.form() if name == "dialects"]
    # JSON that was not touched keeps its own layout, which the form does not show.
    example, schema = (
        (kept.encode() if kept and texts[name] == stored[name] else texts[name].encode() or None)
        for name, kept in (("example", entry and entry.example), ("schema", entry and entry.schema))
    )
    description, archived = texts["description"] or None, bool(texts["archived"])
    try:
        if entry:
            fields = catalog.EventTypeFields(
                description=description, example=example, schema=schema, dialects=dialects, archived=archived
            )
            saved = catalog.update(visit.yard, entry.name, fields)
        else:
            saved = catalog.add(
                visit.yard, texts["name"], description, example, dialects, schema=schema, archived=archived
            )
    except Invalid as refusal:
        return _page(visit, entry, texts, dialects, {error.field: error.message for error in refusal.errors})
    except Conflict as refusal:
        return _page(visit, entry, texts, dialects, {"name": str(refusal)})
    except TooLarge as refusal:  # Its text begins with the field's name.
        name, _, message = str(refusal).partition(" ")
        return _page(visit, entry, texts, dialects, {name: message})
    found = urlencode({"q": saved.name})
    return visit.redirect(f"{visit.root}/catalog?{found}", Notice(f"Saved {saved.name}."))


def delete(visit: Visit) -> Reply:
    catalog.remove(visit.yard, name := visit.params["name"])
    return visit.redirect(f"{visit.root}/catalog", Notice(f"Deleted {name}."))


def _named(visit: Visit) -> EventType | None:
    return catalog.get(visit.yard, visit.params["name"]) if "name" in visit.params else None


def _texts_of(entry: EventType | None) -> dict[str, str]:
    entry = entry or EventType(name="", number=0, created_at=0)
    return {
        "name": entry.name,
        "description": entry.description or "",
        "example": jsontext.indented(entry.example.encode()) if entry.example else "",
        "schema": jsontext.indented(entry.schema.encode()) if entry.schema else "",
        "archived": "on" if entry.archived else "",
    }


def _page(
    visit: Visit,
    entry: EventType | None,
    texts: Mapping[str, str],
    dialects: Sequence[str],
    errors: Mapping[str, str],
) -> Reply:
    return visit.page(
        "console/event_type.html",
        Invalid.status if errors else 200,
        entry=entry,
        form={"texts": texts, "errors": errors},
        dialects=dialects,
        vendors=[each for each in PROFILES.values() if each.event_types or each.name in dialects],
    )
