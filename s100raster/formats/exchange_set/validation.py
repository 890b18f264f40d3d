"""An exchange set against S-100 Parts 15 and 17: its folders, its files and their signatures.

A finding's path is a file's in the set. Faults whose subject names no file are repeats.
"""

import posixpath
import re
import zipfile
from collections import Counter
from contextlib import closing, suppress
from functools import partial
from typing import TYPE_CHECKING

from s100raster.errors import MissingExtraError, import_extra
from s100raster.formats.checks.s100 import GENERIC, OWN
from s100raster.formats.exchange_set.agreement import product_of
from s100raster.formats.exchange_set.catalogue import ExchangeSet, is_true
from s100raster.formats.exchange_set.delivery import PERMIT, WITH_FOLDERS, Delivery, Listed
from s100raster.formats.exchange_set.records import check_record
from s100raster.formats.report import CLAUSES, Fault, Report
from s100raster.storage.files import open_source
from s100raster.storage.source import SourceReader

if TYPE_CHECKING:
    from s100raster.formats.exchange_set.signatures import Verifier

_ROOT, _CATALOGUE, _SIGN = "S100_ROOT", "CATALOG.XML", "CATALOG.SIGN"
_FOLDERS = {"dataset": "DATASET_FILES", "support": "SUPPORT_FILES", "catalogue": "CATALOGUES"}
# Part 15's one algorithm, and the edition of S-100 from which it is.
_ALGORITHM, _WITH_ECDSA = "ECDSA-384-SHA2", (5, 2)
_LAID_OUT = re.compile(rf"(^|/)({_ROOT}/S-\d+/{_FOLDERS['dataset']}/|{_SIGN}$)", re.IGNORECASE)


def is_delivery(found: ExchangeSet) -> bool:
    """Whether it is meant as an exchange set, and not only as a folder of files."""
    paths = map(found.archive.full_path, found.archive.names or ())
    return bool(found.catalogues) or any(map(_LAID_OUT.search, paths))


def check_set(found: ExchangeSet, report: Report, only: str | None = None) -> None:
    """With `only`, the path of one dataset, just its record and the catalogue are checked."""
    delivery, used = Delivery(found), {GENERIC: None}
    report.lists, report.fallback = [GENERIC], OWN
    files = delivery.files if only is None else _concerning(delivery, only, report)
    if not found.catalogues:
        report.fault("set.catalogue", ".", _CATALOGUE, "missing", "there")
    elif only is None:
        _check_whole(delivery, found.catalogues[0], report)
    verifier = _verifier(delivery, report) if any(each.signatures for each in files) else None
    for listed in files:
        with report.catching(listed.place, CLAUSES["record"]):
            if listed.kind == "own":
                _check_own(delivery, listed, report)
            else:
                check_record(delivery, listed, report)
                used |= dict.fromkeys(report.lists)
                _check_place(listed, report)
            if listed.path is not None and listed.edition >= WITH_FOLDERS:
                _check_packing(delivery, listed, report)
                _check_signing(delivery, listed, report)
            # Edition 4's own signatures name no certificate.
            is_signed = listed.edition >= WITH_FOLDERS or any(
                s.certificate for s in listed.signatures
            )
            if listed.path is not None and verifier is not None and is_signed:
                _check_signatures(verifier, listed, report)
    report.lists = list(used)


def _concerning(delivery: Delivery, path: str, report: Report) -> list[Listed]:
    """The catalogues, and the records of one dataset's name."""
    if path in delivery.unlisted:
        _report_unlisted(path, report)
    name = posixpath.basename(path).lower()
    return [each for each in delivery.files if each.kind == "own" or each.name.lower() == name]


def _report_unlisted(path: str, report: Report) -> None:
    name = posixpath.basename(path)
    report.fault("set.unlisted", path, name, "not listed", "in the catalogue, or absent")


def _check_whole(delivery: Delivery, catalogue: str, report: Report) -> None:
    if delivery.archive.names is None:
        report.warning(catalogue, CLAUSES["set"], delivery.unseen)
    for path in delivery.unlisted:
        _report_unlisted(path, report)
    listed = [each for each in delivery.files if each.kind != "own" and not each.is_withdrawn]
    datasets = (each for each in listed if each.kind == "dataset")
    issues = Counter((each.name.upper(), each.text["updateNumber"] or "0") for each in datasets)
    ids = Counter(signature.id for each in listed for signature in each.signatures if signature.id)
    for topic, subject, repeated in (
        ("record.repeated", "a dataset's name", [name for (name, _), n in issues.items() if n > 1]),
        ("signature.repeated", "a signature's id", [name for name, n in ids.items() if n > 1]),
    ):
        for name in repeated[:1]:
            found = f"{name!r}, as another's is"
            report.add(Fault(topic, catalogue, subject, found, "unique", times=len(repeated)))


def _check_own(delivery: Delivery, listed: Listed, report: Report) -> None:
    """A catalogue or a permit, and the file that signs it."""
    path = listed.place
    sign = posixpath.basename(delivery.signs.get(path, ""))
    if listed.name.upper() == PERMIT:
        if not sign or listed.problem:
            found, why = "unusable" if sign else "missing", listed.problem or ""
            report.fault("set.permit", path, "PERMIT.SIGN", found, "a signature", why)
        return
    if listed.problem is not None:
        report.fault("record.schema", path, listed.name, "unusable", "sound", listed.problem)
    if listed.edition < WITH_FOLDERS:
        reason = "the folders, names and own signatures of S-100 Edition 4 are not checked"
        report.warning(path, CLAUSES["set"], reason)
        return
    if listed.name != _CATALOGUE:
        report.fault("set.catalogue", path, "the catalogue's name", listed.name, _CATALOGUE)
    if sign != _SIGN:
        found = f"called {sign}" if sign else "missing"
        report.fault("set.sign", path, _SIGN, found, "there, of that name")
    folder = posixpath.basename(posixpath.dirname(delivery.archive.full_path(path)))
    if folder != _ROOT:
        report.fault(
            "set.root", path, "the catalogue", f"in {folder or 'no folder'}", f"in {_ROOT}"
        )


def _check_place(listed: Listed, report: Report) -> None:
    if listed.is_withdrawn:
        return
    if listed.path is None and listed.stated:
        _miss(listed, report)
    if listed.path is None or listed.edition < WITH_FOLDERS:
        return
    *folders, _ = posixpath.normpath(listed.stated).removeprefix(f"{_ROOT}/").split("/")
    first, second, *_ = *folders, "none", "none"
    if listed.kind == "support" and first == _FOLDERS["support"]:
        return  # Several products may share it.
    product = product_of(listed) if listed.kind == "dataset" else None
    wanted = f"S-{product.number}" if product and product.number else None
    if not re.fullmatch(wanted or r"S-\d{2,3}", first):
        report.fault(
            "set.product", listed.path, "its first folder", first, wanted or "its product's"
        )
    if second != _FOLDERS[listed.kind]:
        report.fault("set.folder", listed.path, "its second folder", second, _FOLDERS[listed.kind])


def _miss(listed: Listed, report: Report) -> None:
    why = listed.problem or "the catalogue lists it"
    report.fault("set.missing", listed.place, listed.name, "missing", "there", why)


def _check_packing(delivery: Delivery, listed: Listed, report: Report) -> None:
    path, scheme = listed.place, listed.text["protectionScheme"] or "missing"
    if is_true(listed.text["dataProtection"]):
        if scheme != "S100p15":
            why = "the data is encrypted"
            report.fault("record.scheme", path, "protectionScheme", scheme, "S100p15", why)
    elif is_true(listed.text["compressionFlag"]) and not listed.is_withdrawn:
        methods: set[int] = set()
        with (
            closing(open_source(delivery.archive.member(path))) as source,
            suppress(zipfile.BadZipFile, ValueError, NotImplementedError),
            zipfile.ZipFile(SourceReader(source)) as archive,
        ):
            methods = {info.compress_type for info in archive.infolist()}
        if methods != {zipfile.ZIP_DEFLATED}:
            found, why = (
                "a zip of another method" if methods else "no zip",
                "compressionFlag is true",
            )
            report.fault("record.compression", path, "the file", found, "a zip with DEFLATE", why)


def _check_signing(delivery: Delivery, listed: Listed, report: Report) -> None:
    """What can be told without any cryptography."""
    path, label = listed.place, listed.text["digitalSignatureReference"] or "missing"
    if not listed.signatures and listed.problem is None:
        if listed.kind != "own" or path in delivery.signs:
            report.fault("signature.none", path, "a signature", "missing", "there")
    elif listed.kind != "own" and listed.edition >= _WITH_ECDSA and label != _ALGORITHM:
        report.fault("signature.algorithm", path, "digitalSignatureReference", label, _ALGORITHM)
    for name in {each.certificate for each in listed.signatures} - delivery.certificate_ids:
        subject = f"the certificate {name!r}"
        report.fault("signature.certificate", path, subject, "missing", "in the set")


def _verifier(delivery: Delivery, report: Report) -> "Verifier | None":
    try:
        import_extra("cryptography", "Checking signatures", "signatures")
    except MissingExtraError as error:
        report.warning(".", CLAUSES["signature"], f"no signature was checked. {error.reason}")
        return None
    from s100raster.formats.exchange_set.signatures import Verifier

    return Verifier(delivery)


def _check_signatures(verifier: "Verifier", listed: Listed, report: Report) -> None:
    examined = verifier.examine(listed)
    if listed.edition >= _WITH_ECDSA and examined.has_dsa:
        report.fault("signature.algorithm", listed.place, "a signer's key", "DSA", "ECDSA P-384")
    usual = "signature.catalogue" if listed.kind == "own" else "signature.file"
    for problem in examined.problems if listed.signatures or listed.hash else ():
        topic = "signature.hash" if problem.is_of_hash else usual
        fault = partial(Fault, topic, listed.place, listed.name, problem.state, "intact")
        if problem.state == "missing":
            if not listed.is_withdrawn:
                _miss(listed, report)
        elif problem.state == "unchecked" and is_true(listed.text["dataProtection"]):
            report.add(fault(problem.text, doubt="it may hold once the file is decrypted"))
        elif problem.state != "unsigned" or listed.signatures:
            report.add(fault(problem.text))
