"""The community's certificate authority, which vouches for the brokers and nothing else."""

import datetime
import ipaddress

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from .errors import Refusal
from .inventory import is_address

# A board without a clock battery starts in the past, and nobody is there to renew anything.
VALID_FROM = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
VALID_UNTIL = datetime.datetime(9999, 12, 31, 23, 59, 59, tzinfo=datetime.UTC)  # RFC 5280: never
PEM = serialization.Encoding.PEM
ISSUER = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "meterd community")])
BROKER = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "meterd broker")])


def create_authority() -> tuple[str, str]:
    """Its key and its certificate."""
    key = ec.generate_private_key(ec.SECP256R1())
    certificate = (
        _draft(ISSUER, key.public_key(), certifies=True)
        .sign(key, hashes.SHA256())
        .public_bytes(PEM)
    )
    secret = key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return secret.decode(), certificate.decode()


def certify(authority_key: str, request: str, host: str) -> str:
    """Only the public key is taken from the request: the inventory says which host it is."""
    key = serialization.load_pem_private_key(authority_key.encode(), None)
    asked = x509.load_pem_x509_csr(request.encode())
    public_key = asked.public_key()
    if not isinstance(key, ec.EllipticCurvePrivateKey):
        raise Refusal("ca.key is not the community's own. Put it back from your copy.")
    if not asked.is_signature_valid or not isinstance(public_key, ec.EllipticCurvePublicKey):
        raise Refusal(f"{host} sent a bad certificate request. Delete its /etc/meterd/broker/key.")
    name = x509.IPAddress(ipaddress.ip_address(host)) if is_address(host) else x509.DNSName(host)
    return (
        _draft(BROKER, public_key, certifies=False)
        .add_extension(x509.SubjectAlternativeName([name]), False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), False)
        .sign(key, hashes.SHA256())
        .public_bytes(PEM)
        .decode()
    )


def _draft(
    subject: x509.Name, key: ec.EllipticCurvePublicKey, *, certifies: bool
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        digital_signature=not certifies,
        key_cert_sign=certifies,
        crl_sign=certifies,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder(
            ISSUER, subject, key, x509.random_serial_number(), VALID_FROM, VALID_UNTIL
        )
        .add_extension(x509.BasicConstraints(certifies, 0 if certifies else None), True)
        .add_extension(usage, True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key), False)
    )
