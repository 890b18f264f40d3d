"""Signed exchange sets, made with cryptography and plain text by S-100 Parts 15 and 17."""

import base64
import hashlib
import warnings
from datetime import UTC, datetime
from functools import cache
from typing import NamedTuple

from conforming import BOX, SIDES, TIMES, conforming
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec


class Party(NamedTuple):
    key: object
    certificate: x509.Certificate

    @property
    def pem(self):
        return self.certificate.public_bytes(serialization.Encoding.PEM)

    @property
    def der(self):
        return self.certificate.public_bytes(serialization.Encoding.DER)

    def sign(self, data):
        if isinstance(self.key, ec.EllipticCurvePrivateKey):
            return self.key.sign(data, ec.ECDSA(hashes.SHA384()))
        with warnings.catch_warnings(action="ignore"):
            return self.key.sign(data, hashes.SHA256())


def party(name, issuer=None, years=(2020, 2200), key=None, extension=None, role="NONE"):
    """Without an issuer, it is a root."""
    key = key or ec.generate_private_key(ec.SECP384R1())
    subject = x509.Name.from_rfc4514_string(f"CN={name},ST={role}")
    start, end = (datetime(year, 1, 1, tzinfo=UTC) for year in years)
    with warnings.catch_warnings(action="ignore"):
        builder = x509.CertificateBuilder(
            issuer.certificate.subject if issuer else subject,
            subject,
            key.public_key(),
            1,
            start,
            end,
        )
        if extension is not None:
            builder = builder.add_extension(extension, True)
        return Party(key, builder.sign(issuer.key if issuer else key, hashes.SHA384()))


@cache
def dsa_key():
    with warnings.catch_warnings(action="ignore"):
        from cryptography.hazmat.primitives.asymmetric import dsa

        return dsa.generate_private_key(2048)


ROOT = party("IHO")
SERVER = party("Server", ROOT)


def b64(data):
    return base64.b64encode(data).decode()


def signature(value, name="s", by="server", tag="S100_SE_DigitalSignature", more=""):
    element = f'<s:{tag} id="{name}" certificateRef="{by}" {more}>{b64(value)}</s:{tag}>'
    return f"<x:digitalSignatureValue>{element}</x:digitalSignatureValue>"


def certificates(parties):
    each = (
        f'<s:certificate id="{name}">{b64(p.der)}</s:certificate>' for name, p in parties.items()
    )
    return f"<s:certificates>{''.join(each)}</s:certificates>"


def polygon(positions="50 10 50 11 51 11 50 10", more="", own='g:id="p" srsName="EPSG:4326"'):
    ring = f"<g:LinearRing><g:posList>{positions}</g:posList></g:LinearRing>"
    shape = f"<g:Polygon {own}><g:exterior>{ring}</g:exterior>{more}</g:Polygon>"
    return f"<x:boundingPolygon><g:polygon>{shape}</g:polygon></x:boundingPolygon>"


def coverage(shape=None, resolution=12000):
    grid = f"<x:approximateGridResolution>{resolution}</x:approximateGridResolution>"
    return (shape or polygon()) + grid


def sides(*box):
    return "".join(
        f"<g:{s}><Decimal>{v}</Decimal></g:{s}>" for s, v in zip(SIDES, box, strict=True)
    )


def period(begin, end):
    return f"<timeInstantBegin>{begin}</timeInstantBegin><timeInstantEnd>{end}</timeInstantEnd>"


def specification(product, version):
    return f"<x:version>{version}</x:version><x:productIdentifier>{product}</x:productIdentifier>"


class Delivery:
    """A set that passes every check. Change its files, records or parties, and `write` it."""

    def __init__(self, folder, product="S-102"):
        self.folder, self.root = folder, folder / "S100_ROOT"
        self.signer, self.parties, self.edition = SERVER, {"server": SERVER}, "5.2"
        self.records = []
        path = f"{product}/DATASET_FILES/{product[2:]}XX00BAY.H5"
        self.file = conforming(self.place(path), f"{product}/2")
        self.record = self.add(
            path,
            compressionFlag="false",
            dataProtection="false",
            classification="unclassified",
            purpose="newDataset",
            editionNumber=1,
            issueDate="2026-01-01",
            issueTime="13:00:00+01:00",
            boundingBox=sides(*BOX),
            productSpecification=specification(product, "3.0.0" if product == "S-102" else "2.0.0"),
            producerCode="XX00",
            encodingFormat="HDF5",
            dataCoverage=coverage(),
            navigationPurpose="port",
            temporalExtent=None if product == "S-102" else period(*TIMES[:2]),
        )

    def place(self, path):
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        return self.root / path

    def add(self, path, content=None, kind="Dataset", **elements):
        """An element that is None is left out. `signatures` replaces the one that is made."""
        if content is not None:
            self.place(path).write_bytes(content)
        record = {"path": path, "kind": kind, "digitalSignatureReference": "ECDSA-384-SHA2"}
        self.records.append(record | elements)
        return self.records[-1]

    def rename(self, path):
        self.file = self.file.rename(self.place(path))
        self.record["path"] = path

    def _text(self, number, record):
        elements = dict(record)
        path, kind = elements.pop("path"), elements.pop("kind")
        data = (self.root / path).read_bytes() if (self.root / path).exists() else b""
        signed = elements.pop("signatures", signature(self.signer.sign(data), f"s{number}"))
        digest = f"urn:mrn:iho:hash:sha256:{hashlib.sha256(data).hexdigest()}"
        elements = {"fileName": f"file:/{path}", "datasetID": digest} | elements
        body = "".join(f"<x:{k}>{v}</x:{k}>" for k, v in elements.items() if v is not None)
        return f"<x:S100_{kind}DiscoveryMetadata>{body}{signed}</x:S100_{kind}DiscoveryMetadata>"

    def write(self):
        spaces = f"xmlns:x='http://www.iho.int/s100/xc/{self.edition}' xmlns:s='s' xmlns:g='g'"
        records = "".join(self._text(*each) for each in enumerate(self.records))
        body = certificates(self.parties) + records
        text = f"<x:S100_ExchangeCatalogue {spaces}>{body}</x:S100_ExchangeCatalogue>"
        self.write_own("CATALOG.XML", text.encode())
        return self.folder

    def write_own(self, name, content):
        (self.root / name).write_bytes(content)
        value = b64(self.signer.sign(content))
        body = f"<s:filename>{name}</s:filename>{certificates(self.parties)}"
        body += f'<s:digitalSignature id="own" certificateRef="server">{value}</s:digitalSignature>'
        text = f"<s:StandaloneDigitalSignature xmlns:s='s'>{body}</s:StandaloneDigitalSignature>"
        (self.root / name).with_suffix(".SIGN").write_text(text)


def append(path, data=b"\n"):
    path.write_bytes(path.read_bytes() + data)
