"""How a phone reaches a crew's run: the address, the tokens, and a certificate that is made on the spot.

They are kept in the run's folder until the run is complete. A resumed run is then the same site to the phone's browser,
which sends what it holds without anyone scanning a code or passing a warning again.
"""

import contextlib
import ipaddress
import os
import socket
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Self

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID
from pydantic import BaseModel, ValidationError

from boatctl.console.gate import Tokens
from boatctl.console.serving import DEFAULT_PORT, reachable_names

ACCESS_NAME = ".crew-access.json"
_VALID_DAYS = 90


class Access(BaseModel):
    host: str | None = None
    port: int = DEFAULT_PORT
    tiles: str | None = None
    tokens: Tokens
    certificate_pem: str | None = None
    """With its private key. None for plain HTTP."""

    @classmethod
    def load(cls, folder: Path) -> Self:
        """Return the run's own, or new tokens if it has none."""
        try:
            return cls.model_validate_json((folder / ACCESS_NAME).read_bytes())
        except (OSError, ValidationError):
            return cls(tokens=Tokens())

    def save(self, folder: Path) -> None:
        """Only the owner may read the file. Without it a resume still works, at a new address."""
        with contextlib.suppress(OSError):
            descriptor = os.open(folder / ACCESS_NAME, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
            with os.fdopen(descriptor, "w", encoding="utf-8") as stream:
                stream.write(self.model_dump_json())


def make_certificate() -> str:
    """Return a self-signed certificate for this computer's addresses, and its key. It can sign nothing else."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "boatctl")])
    addresses = ["127.0.0.1", *(name for name in reachable_names("0.0.0.0") if name != socket.gethostname())]
    names = [x509.DNSName("localhost"), *(x509.IPAddress(ipaddress.ip_address(each)) for each in addresses)]
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))  # the phone's clock may be behind
        .not_valid_after(now + timedelta(days=_VALID_DAYS))
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)  # Apple's systems require this and the next
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return (certificate.public_bytes(pem) + private).decode("ascii")
