"""The certificate that `hookyard listen --tls` serves and the local stack trusts.

It is not a CA and names only loopback, so its key cannot be used to impersonate another host.
"""

import os
import tempfile
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from hookyard_cli.terminal import UserError

_LIFETIME = timedelta(days=20 * 365)


def path() -> Path:
    """The file with the certificate and its key. Whoever asks first makes it."""
    folder = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "hookyard"
    file = folder / "localhost.pem"
    try:
        if not file.exists():
            folder.mkdir(parents=True, exist_ok=True)
            # A link fails if the name is taken, so two commands that start together end up with one file.
            with tempfile.NamedTemporaryFile(dir=folder) as draft, suppress(FileExistsError):
                draft.write(_new_pem())
                draft.flush()
                os.link(draft.name, file)
    except OSError as error:
        raise UserError(f"Cannot write {file}: {error.strerror}. Set XDG_STATE_HOME elsewhere.") from error
    return file


def certificate_pem() -> str:
    """The certificate without its private key."""
    file = path()
    try:
        return x509.load_pem_x509_certificate(file.read_bytes()).public_bytes(Encoding.PEM).decode()
    except (OSError, ValueError) as error:
        raise damaged(file) from error


def damaged(file: Path) -> UserError:
    return UserError(f"Cannot read the certificate in {file}. Delete the file, and a new one is made.")


def _new_pem() -> bytes:
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "hookyard listen")])
    hosts = [x509.DNSName("localhost"), x509.IPAddress(ip_address("127.0.0.1"))]
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + _LIFETIME)
        .add_extension(x509.SubjectAlternativeName(hosts), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .sign(key, hashes.SHA256())
    )
    return certificate.public_bytes(Encoding.PEM) + key.private_bytes(
        Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()
    )
