import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hookyard.models.urls import BadUrl, check_login, parse_url


@pytest.mark.parametrize(
    ("typed", "host", "port", "authority"),
    [
        ("https://example.com/hook", "example.com", 443, "example.com"),
        ("HTTP://Example.COM:80", "example.com", 80, "example.com"),
        ("http://example.com:443", "example.com", 443, "example.com:443"),
        ("https://example.com.:/", "example.com", 443, "example.com"),
        ("https://my_app.example.com:8081", "my_app.example.com", 8081, "my_app.example.com:8081"),
        ("https://BÜCHER.example.com", "xn--bcher-kva.example.com", 443, "xn--bcher-kva.example.com"),
        ("https://a_b.faß。example", "a_b.xn--fa-hia.example", 443, "a_b.xn--fa-hia.example"),
        ("https://[2001:DB8:0::1]:8443", "2001:db8::1", 8443, "[2001:db8::1]:8443"),
        ("https://1.example.com?to=a@b.example", "1.example.com", 443, "1.example.com"),
    ],
)
def test_host_and_port_are_normalised(typed, host, port, authority):
    url = parse_url(typed)
    assert (url.host, url.port, url.authority) == (host, port, authority)


@pytest.mark.parametrize(
    "host",
    [
        "2130706433",
        "0x7F000001",
        "017700000001",
        "0177.0.0.01",
        "0x7f.0x.0.1",
        "127.1",
        "127.0.1",
        "127.0.0.1.",
        "１２７。０。０。１",
        "[::ffff:127.0.0.1]",
        "[::ffff:7f00:1]",
    ],
)
def test_a_numeric_host_in_any_spelling_becomes_the_address_it_means(host):
    assert parse_url(f"http://{host}/").host == "127.0.0.1"


@pytest.mark.parametrize(
    ("typed", "target"),
    [
        ("", "/"),
        ("?a=1", "/?a=1"),
        ("/hook?", "/hook?"),
        ("/a%20b/c%2Fd?b=2&a=1&x=%7E&y=%7e", "/a%20b/c%2Fd?b=2&a=1&x=%7E&y=%7e"),
        ("//a/../b/./;v=1?ids[]=1&q=a+b", "//a/../b/./;v=1?ids[]=1&q=a+b"),
        ("/hook#part?x", "/hook"),
        ("/é b?q={😀}", "/%C3%A9%20b?q=%7B%F0%9F%98%80%7D"),
        ("/100%?a=%2f", "/100%25?a=%2f"),
    ],
)
def test_only_what_cannot_go_on_a_request_line_is_encoded(typed, target):
    url = parse_url(f"https://example.com{typed}")
    assert (url.target, url.text) == (target, f"https://example.com{typed}")


@pytest.mark.parametrize(
    ("login", "username", "password"),
    [
        ("user:pw@", "user", "pw"),
        ("a%40b:p%3A%2F%C3%A9@", "a@b", "p:/é"),
        ("me@corp:p@s:s@", "me@corp", "p@s:s"),
        ("token@", "token", None),
        (":pw@", "", "pw"),
        ("@", None, None),
    ],
)
def test_credentials_are_decoded_and_left_out_of_the_text(login, username, password):
    url = parse_url(f"\ufeff https://{login}Example.com/hook\u00a0\r\n")
    assert (url.username, url.password, url.text) == (username, password, "https://Example.com/hook")


def test_a_url_shows_no_secret_in_its_repr():
    assert "s3cret" not in repr(parse_url("https://s3cret:s3cret@example.com/s3cret?k=s3cret"))


@pytest.mark.parametrize(
    ("typed", "code", "cause"),
    [
        (" \n", "blank", "blank"),
        ("example.com/hook?k=s3cret", "scheme", "https://"),
        ("example.com:8080/hook", "scheme", "https://"),
        ("ftp://example.com", "scheme", "https://"),
        ("https:/example.com", "scheme", "https://"),
        ("https:///hook", "malformed", "no host"),
        ("https://example.com:99999", "malformed", "port"),
        ("https://example.com:0", "malformed", "port"),
        ("https://example.com:８０", "malformed", "port"),
        ("https://user:s3cret/x@example.com", "malformed", "port"),
        ("https://exa mple.com", "malformed", "host name"),
        ("https://a..example.com", "malformed", "host name"),
        ("https://a／b.example.com", "malformed", "host name"),
        (f"https://{'a' * 64}.example.com", "malformed", "host name"),
        ("https://a\u200d.example.com", "malformed", "international"),
        ("https://a.example\\@b.example", "malformed", "backslash"),
        ("https://example.com/a\r\nX: s3cret", "malformed", "line break"),
        ("https://example.com/\ud800", "malformed", "unprintable"),
        ("https://[::1", "malformed", "bracket"),
        ("https://[example.com]", "malformed", "IPv6"),
        ("https://[fe80::1%25eth0]", "malformed", "interface"),
        ("https://256.0.0.1", "malformed", "IPv4"),
        ("https://1.2.3.4.5", "malformed", "IPv4"),
        ("https://4294967296", "malformed", "IPv4"),
        ("https://08.0.0.1", "malformed", "IPv4"),
        ("https://1_0.0.0.1", "malformed", "IPv4"),
        ("https://u:s3cret%ff@example.com", "malformed", "UTF-8"),
        ("https://a%3Ab:s3cret@example.com", "malformed", "colon"),
    ],
)
def test_a_bad_url_is_refused_with_its_cause_and_without_its_secrets(typed, code, cause):
    with pytest.raises(BadUrl, match=cause) as refusal:
        parse_url(typed)
    assert refusal.value.code == code
    assert "s3cret" not in str(refusal.value)


def test_the_length_limit_is_2048_characters_after_trimming():
    longest = "https://example.com/".ljust(2048, "é")
    assert parse_url(f" {longest} ").text == longest
    with pytest.raises(BadUrl, match="2,048") as refusal:
        parse_url(longest + "a")
    assert refusal.value.code == "too_long"


@pytest.mark.parametrize(
    ("typed", "extended"),
    [
        ("", "?k=a%20%26b"),
        ("/h?", "/h?k=a%20%26b"),
        ("/h?x=%7e", "/h?x=%7e&k=a%20%26b"),
        ("/h?x=1&", "/h?x=1&k=a%20%26b"),
        ("/h#top?x", "/h?k=a%20%26b#top?x"),
    ],
)
def test_a_parameter_is_appended_before_the_fragment(typed, extended):
    url = parse_url(f"https://u:p@example.com{typed}")
    assert url.with_query("k", "a &b") == f"https://example.com{extended}"


@settings(derandomize=True, database=None, deadline=None, max_examples=500)
@given(st.text("ab.:/@[]?#%019x_ \\é。ß") | st.text())
def test_any_text_is_refused_or_means_the_same_once_stored(rest):
    try:
        url = parse_url(f"https://{rest}")
    except BadUrl as refusal:
        assert refusal.code == "malformed"
    else:
        again = parse_url(url.text)
        assert (again.host, again.port, again.target, again.username) == (
            url.host,
            url.port,
            url.target,
            None,
        )


@pytest.mark.parametrize(
    "login",
    [
        "hooks:#s3cret",
        "hooks:/s3cret",
        "hooks:?s3cret",
        "hooks:12#s3cret",
        "hooks:12/s3/cret",
        "hooks:pa#s3cret",
        "hooks:p@ss#s3cret",
        "hooks:p@s.s/s3cret",
        "first.last:12?s3cret",
        "me@corp.example:#s3cret",
        "token/s3cret",
        "to.ken#s3cret",
    ],
)
def test_a_login_that_a_delimiter_cuts_short_is_refused_with_the_remedy(login):
    with pytest.raises(BadUrl, match="%23, %2F and %3F") as refusal:
        check_login(f"https://{login}@example.com/hook")
    assert "cret" not in str(refusal.value)


@pytest.mark.parametrize(
    "url",
    [
        "https://example.com/@team/hook",
        "https://example.com/a@b.example",
        "https://example.com:8443/users/a@b.example",
        "https://u:p@example.com?to=a@b.example",
        "http://localhost:9000/hook?to=a@b.example#top",
        "https://[2001:db8::1]/a@b.example",
        "https://me@corp:p@s%23@example.com/hook",
    ],
)
def test_an_at_sign_elsewhere_is_no_login(url):
    check_login(url)
    assert parse_url(url).host in ("example.com", "localhost", "2001:db8::1")
