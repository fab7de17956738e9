"""The portal as a browser without script sees it: pages, their links, and forms that send what they hold."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from html.parser import HTMLParser

from tests.support.customer import ok

_VOID = {"img", "input", "link", "meta"}


@dataclass
class Element:
    tag: str
    attributes: dict
    children: list = field(default_factory=list)

    @cached_property
    def descendants(self):
        elements = (child for child in self.children if isinstance(child, Element))
        return [each for child in elements for each in (child, *child.descendants)]

    def all(self, tag=None, **attributes):
        """Descendants. An attribute matches if it holds the value as one of its words."""
        found = [each for each in self.descendants if tag in (None, each.tag)]
        for name, word in attributes.items():
            found = [each for each in found if word in (each.attributes.get(name) or "").split()]
        return found

    def one(self, tag=None, **attributes):
        [element] = self.all(tag, **attributes)
        return element

    @property
    def raw(self):
        return "".join(child if isinstance(child, str) else child.raw for child in self.children)

    @property
    def text(self):
        return " ".join(self.raw.split())


class _Parser(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.open = [Element("document", {})]
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.open[-1].children.append(element := Element(tag, dict(attrs)))
        if tag not in _VOID:
            self.open.append(element)

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag

    def handle_data(self, data):
        self.open[-1].children.append(data)


class Page(Element):
    def __init__(self, session, response):
        [document] = _Parser(response.text).open
        super().__init__("document", {}, document.children)
        self._session, self.response = session, response
        self.status, self.html = response.status_code, response.text
        self.address = response.request.path_url
        # Without the part that names a tenant.
        self.path = re.sub(r"^/portal/(t|operator/tenants)/[^/?]+", "/portal", self.address)

    @property
    def errors(self):
        """By the name of the input that each stands beside."""
        return {
            p.attributes["id"].removesuffix("-error"): p.text for p in self.all("p", **{"class": "error"})
        }

    @property
    def rows(self):
        return [row.text for body in self.all("tbody") for row in body.all("tr")]

    def follow(self, text):
        link = next(link for link in self.all("a") if text in link.text)
        return Page(self._session, self._session.get(link.attributes["href"]))

    def reload(self):
        return Page(self._session, self._session.get(self.address))

    def form(self, button):
        [form] = [form for form in self.all("form") if button in [b.text for b in form.all("button")]]
        return form

    def fields(self, button):
        """What pressing it would send, as a list of values by name."""
        fields = {}
        for control in self.form(button).all():
            given = control.attributes
            if "name" not in given:
                continue
            if control.tag == "select":
                options = control.all("option")
                chosen = next((option for option in options if "selected" in option.attributes), options[0])
                fields[given["name"]] = [chosen.attributes.get("value", chosen.text)]
            elif control.tag == "textarea":
                fields[given["name"]] = [control.raw.replace("\n", "\r\n")]
            elif control.tag == "input" and given["type"] not in ("checkbox", "radio"):
                fields.setdefault(given["name"], []).append(given.get("value", ""))
            elif control.tag == "input" and "checked" in given:
                fields.setdefault(given["name"], []).append(given.get("value", "on"))
        return fields

    def press(self, button, typed=None):
        """`typed` replaces the values of inputs that the form has. None unticks a box."""
        form = self.form(button)
        assert set(typed or {}) <= {control.attributes.get("name") for control in form.all()}
        pressed = next(each.attributes for each in form.all("button") if each.text == button)
        data, action = (
            self.fields(button) | (typed or {}),
            pressed.get("formaction", form.attributes["action"]),
        )
        data |= {pressed["name"]: pressed.get("value", "")} if "name" in pressed else {}
        if form.attributes.get("method") == "post":
            return Page(self._session, self._session.post(action, data=data))
        return Page(self._session, self._session.get(action, params=data))


class Visitor:
    """One browser, with its cookies."""

    def __init__(self, stack):
        self.session = stack.caller(None)

    def open(self, path):
        return Page(self.session, self.session.get(path))

    def enter(self, customer, **link):
        return self.open(ok(customer.post("/portal-links", link), 201)["url"])

    def post(self, path, **fields):
        """With a good token, whether or not any page offers this form."""
        home = "/portal/operator/tenants" if path.startswith("/portal/operator") else "/portal/catalog"
        [token] = self.open(home).fields("Sign out")["csrf"]
        return Page(self.session, self.session.post(path, data={"csrf": token, **fields}))


def signed_in(stack, customer, role="admin"):
    visitor = Visitor(stack)
    assert visitor.enter(customer, role=role).path == "/portal/webhooks"
    return visitor


def in_console(stack, **link):
    visitor = Visitor(stack)
    assert visitor.open(ok(stack.api.post("/v1/portal-links", json=link), 201)["url"]).status == 200
    return visitor
