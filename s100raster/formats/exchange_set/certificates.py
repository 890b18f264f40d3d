"""X.509 certificates, and the chains from a signer to the user's root. It needs cryptography."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import datetime

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import Prehashed

from s100raster.errors import OptionError
from s100raster.model.limits import MIB
from s100raster.storage.files import open_source

Certificate = x509.Certificate
# What cryptography raises for a certificate that is damaged, or of a kind that it has dropped.
_UNUSABLE = (ValueError, TypeError, UnsupportedAlgorithm, x509.InvalidVersion)
_DSA = x509.ObjectIdentifier("1.2.840.10040.4.1")
_PRODUCER = "DATA_PRODUCER"


@contextmanager
def _tolerating() -> Iterator[None]:
    """cryptography warns of DSA, with which S-100 5.0 and 5.1 sign, and of loosely made names."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


def load(der: bytes) -> Certificate | None:
    with _tolerating(), suppress(*_UNUSABLE):
        certificate = x509.load_der_x509_certificate(der)
        _ = certificate.subject, certificate.issuer  # They are parsed when first asked for.
        return certificate
    return None


def load_roots(root: bytes | str | os.PathLike[str]) -> list[Certificate]:
    """One in DER, or one or more in PEM, as bytes or in a file."""
    name = None
    if not isinstance(root, bytes):
        with closing(open_source(root)) as source:
            name, root = source.name, source.read(0, min(source.size, MIB))
    with _tolerating(), suppress(*_UNUSABLE):
        if b"-----BEGIN" in root:
            return x509.load_pem_x509_certificates(root)
        return [x509.load_der_x509_certificate(root)]
    raise OptionError(f"the root is no X.509 certificate: it begins with {root[:24]!r}", name)


def owner_of(certificate: Certificate) -> x509.Name:
    with _tolerating():
        return certificate.subject


def is_dsa(certificate: Certificate) -> bool:
    return certificate.public_key_algorithm_oid == _DSA


def can_verify(certificate: Certificate) -> bool:
    """Whether its key is of a kind that Part 15 has."""
    with _tolerating(), suppress(*_UNUSABLE):
        key = certificate.public_key()
        if isinstance(key, ec.EllipticCurvePublicKey):
            return isinstance(key.curve, ec.SECP384R1)
        return is_dsa(certificate)
    return False


def has_signed(certificate: Certificate, signature: bytes, digests: Mapping[str, bytes]) -> bool:
    """The key says which algorithm it is, since a catalogue's label is often wrong."""
    if not can_verify(certificate):
        return False
    with _tolerating(), suppress(InvalidSignature, *_UNUSABLE):
        key = certificate.public_key()
        if isinstance(key, ec.EllipticCurvePublicKey):
            key.verify(signature, digests["sha384"], ec.ECDSA(Prehashed(hashes.SHA384())))
        else:
            key.verify(signature, digests["sha256"], Prehashed(hashes.SHA256()))  # type: ignore[union-attr,call-arg,arg-type]
        return True
    return False


def is_in_date(certificate: Certificate, at: datetime) -> bool:
    return certificate.not_valid_before_utc <= at <= certificate.not_valid_after_utc


def reaches(
    signer: Certificate, roots: Sequence[Certificate], others: Iterable[Certificate]
) -> bool:
    """Whether a chain runs from a root to the signer, through any of the `others`.

    A root is known by its key, and never by its name or by what the set says of it.
    """
    unused, reached, links = {*roots, *others} - {signer}, {signer}, 0
    while reached and reached.isdisjoint(roots):
        reached = {
            issuer
            for issuer in unused
            if (issuer in roots or _may_issue(issuer, links))
            and any(_has_issued(issuer, each) for each in reached)
        }
        unused, links = unused - reached, links + 1
    return bool(reached)


def _has_issued(issuer: Certificate, certificate: Certificate) -> bool:
    with _tolerating(), suppress(InvalidSignature, *_UNUSABLE):
        certificate.verify_directly_issued_by(issuer)
        return True
    return False


def _may_issue(certificate: Certificate, links: int) -> bool:
    """With so many other issuers between it and the signer (RFC 5280, clause 6.1.4).

    Most of the scheme's certificates have no extensions, and state their role as their province.
    """
    try:
        extensions = {type(each.value): each.value for each in certificate.extensions}
    except (x509.DuplicateExtension, x509.UnsupportedGeneralNameType, *_UNUSABLE):
        return False
    if not extensions:
        roles = owner_of(certificate).get_attributes_for_oid(x509.NameOID.STATE_OR_PROVINCE_NAME)
        return all(role.value != _PRODUCER for role in roles)
    constraints, usage = extensions.get(x509.BasicConstraints), extensions.get(x509.KeyUsage)
    if not isinstance(constraints, x509.BasicConstraints) or not constraints.ca:
        return False
    is_too_far = constraints.path_length is not None and links > constraints.path_length
    return not is_too_far and (not isinstance(usage, x509.KeyUsage) or usage.key_cert_sign)
