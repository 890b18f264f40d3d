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
from cryptography.utils import CryptographyDeprecationWarning

from s100raster.errors import OptionError
from s100raster.model.limits import MIB
from s100raster.storage.files import open_source

Certificate = x509.Certificate
# What cryptography raises for a certificate that is damaged, or of a kind that it has dropped.
_UNUSABLE = (ValueError, TypeError, UnsupportedAlgorithm, x509.InvalidVersion)
_DSA = x509.ObjectIdentifier("1.2.840.10040.4.1")


@contextmanager
def _older_kinds() -> Iterator[None]:
    """cryptography warns of DSA, with which S-100 5.0 and 5.1 sign."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CryptographyDeprecationWarning)
        yield


def load(der: bytes) -> Certificate | None:
    with _older_kinds(), suppress(*_UNUSABLE):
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
    with _older_kinds(), suppress(*_UNUSABLE):
        if b"-----BEGIN" in root:
            return x509.load_pem_x509_certificates(root)
        return [x509.load_der_x509_certificate(root)]
    raise OptionError(f"the root is no X.509 certificate: it begins with {root[:24]!r}", name)


def can_verify(certificate: Certificate) -> bool:
    """Whether its key is of a kind that Part 15 has."""
    with _older_kinds(), suppress(*_UNUSABLE):
        key = certificate.public_key()
        if isinstance(key, ec.EllipticCurvePublicKey):
            return isinstance(key.curve, ec.SECP384R1)
        return certificate.public_key_algorithm_oid == _DSA
    return False


def has_signed(certificate: Certificate, signature: bytes, digests: Mapping[str, bytes]) -> bool:
    """The key says which algorithm it is, since a catalogue's label is often wrong."""
    if not can_verify(certificate):
        return False
    with _older_kinds(), suppress(InvalidSignature, *_UNUSABLE):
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
    unused, waiting = {*roots, *others} - {signer}, [signer]
    while waiting:
        if (certificate := waiting.pop()) in roots:
            return True
        issuers = {each for each in unused if _has_issued(each, certificate, each in roots)}
        unused -= issuers
        waiting += issuers
    return False


def _has_issued(issuer: Certificate, certificate: Certificate, is_root: bool) -> bool:
    with _older_kinds(), suppress(InvalidSignature, x509.DuplicateExtension, *_UNUSABLE):
        certificate.verify_directly_issued_by(issuer)
        return is_root or _may_issue(issuer)
    return False


def _may_issue(certificate: Certificate) -> bool:
    """Most of the scheme's certificates have no extensions, so only one that denies it may not."""
    for extension in certificate.extensions:
        value = extension.value
        if isinstance(value, x509.BasicConstraints) and not value.ca:
            return False
        if isinstance(value, x509.KeyUsage) and not value.key_cert_sign:
            return False
    return True
