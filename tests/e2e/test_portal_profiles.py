"""The console's profile editor in real Chromium."""

import hmac

from playwright.sync_api import expect

from tests.support.browser import PHONE, chromium, faults_of, press, tab
from tests.support.customer import ok


def test_the_request_is_signed_and_errors_are_marked_as_a_profile_is_typed(local_stack):
    stack, content = local_stack, "\n{{ type }}\n{{ body }}"
    with chromium() as browser, tab(browser, stack.url, complaints=["status of 422"]) as page:
        page.goto(ok(stack.api.post("/v1/portal-links", json={}), 201)["url"])
        press(page, "Profiles", "link")
        press(page, "github", "link")
        signed, error = page.get_by_label("Signed content"), page.locator('[id="signature.content-error"]')

        signed.fill("{{ nonce }}{{ body }}")
        expect(error).to_contain_text("reads 'nonce'")
        expect(signed).to_have_attribute("aria-invalid", "true")
        expect(signed).to_be_focused()

        signed.fill(content)
        page.get_by_label("Sample secret").fill("s3")
        page.get_by_label("Sample data").fill('{"n": 1}')
        digest = hmac.new(b"s3", b'\norder.paid\n{"n": 1}', "sha256").hexdigest()
        expect(page.locator("#preview")).to_contain_text(f"sha256={digest}")
        expect(error).to_have_count(0)

        page.get_by_label("Name", exact=True).fill("typed")
        page.get_by_label("Sample secret").press("Enter")
        expect(page.locator("main form")).not_to_have_attribute("aria-busy", "true")
        press(page, "Add profile")
        expect(page.get_by_role("status")).to_have_text("Saved typed.")
        page.set_viewport_size(PHONE)
        faults = faults_of(page)
        press(page, "typed", "link")
        expect(signed).to_have_value(content)
        assert faults + faults_of(page) == []
    assert ok(stack.api.get("/v1/profiles/typed"))["signature"]["content"] == content
