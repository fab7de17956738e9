"""Events as a shop would publish them. Ids, names and prose vary, so they compress as real ones do."""

import base64
import json
import string
import uuid
from random import Random

from hookyard.models.times import rfc3339

TYPE = "order.paid"
SIZE = 1024

_NAMES = "Amara Bjørn Chen Dmitri Esther Farid Grace Hiro Ingrid José Kwame Leila Mateo Nadia Oskar Priya"
_FAMILIES = "Okafor Lindqvist Nakamura Petrov Haddad Müller Silva Mensah Kowalski Rahman Dubois Walsh"
_CITIES = "Kampala Gothenburg Osaka Lisbon Nairobi Toronto Kraków Lyon Austin Dhaka Cork Valparaíso"
_GOODS = "kettle backpack lamp notebook charger blanket grinder sandals tripod planter helmet teapot"
_KINDS = "copper waxed folding linen ceramic walnut recycled compact striped insulated cordless matte"
_WORDS = (
    "please leave the parcel with my neighbour behind green gate if nobody answers ring twice before noon "
    "gift wrap without invoice birthday Thursday fragile upstairs reception closes early call mobile driver "
    "entrance beside pharmacy second floor dog friendly avoid weekend replace damaged previous order thanks"
)


def order(random: Random) -> str:
    """Compact JSON of exactly SIZE bytes."""

    def pick(words: str) -> str:
        return random.choice(words.split())

    def token(prefix: str, length: int) -> str:
        return prefix + "".join(random.choices(string.ascii_letters + string.digits, k=length))

    def money() -> str:
        return f"{random.uniform(2, 400):.2f}"

    name, family, at = pick(_NAMES), pick(_FAMILIES), 1_790_000_000 + random.randrange(10**7)
    data = {
        "id": str(uuid.UUID(int=random.getrandbits(128), version=4)),
        "number": random.randrange(10**6),
        "created_at": rfc3339(at),
        "paid_at": rfc3339(at + random.uniform(5, 900)),
        "currency": pick("EUR USD UGX SEK JPY"),
        "total": money(),
        "tax": money(),
        "customer": {
            "id": token("cus_", 14),
            "name": f"{name} {family}",
            "email": f"{name}.{family}{random.randrange(100)}@example.com".lower(),
            "phone": f"+{random.randrange(10**10, 10**11)}",
        },
        "payment": {"id": token("pay_", 24), "method": pick("card wallet transfer"), "captured": True},
        "shipping": {
            "street": f"{random.randrange(1, 300)} {pick(_FAMILIES)} {pick('Road Street Lane')}",
            "city": pick(_CITIES),
            "postal_code": str(random.randrange(10**4, 10**5)),
            "tracking": token("", 16).upper(),
        },
        "items": [
            {
                "id": token("li_", 14),
                "sku": token("SKU-", 6).upper(),
                "title": f"{pick(_KINDS)} {pick(_GOODS)}".capitalize(),
                "quantity": random.randrange(1, 5),
                "price": money(),
            }
            for _ in range(3)
        ],
        "note": "",
    }
    room = SIZE - len(_compact(data).encode())
    return _compact(data | {"note": " ".join(random.choices(_WORDS.split(), k=room))[:room]})


def attachment(random: Random, size: int) -> str:
    """JSON of exactly `size` bytes that holds a file, which is the worst case for compression."""
    room = size - len(_compact({"file": ""}))
    return _compact({"file": base64.b64encode(random.randbytes(room)).decode()[:room]})


def nested_lists(size: int) -> str:
    """JSON of at most `size` bytes that takes the most memory to parse: a list for every two bytes."""
    one = "[" * 60 + "]" * 60
    return "[" + ",".join([one] * (size // (len(one) + 1) - 1)) + "]"


def _compact(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)
