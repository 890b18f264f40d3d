"""An exchange set against S-100 Parts 15 and 17: its folders, its files and their signatures.

A finding's path is a file's in the set. Faults whose subject names no file are repeats.
"""

import posixpath
import re
import zipfile
from collections import Counter
from contextlib import closing
from typing import TYPE_CHECKING

from s100raster.errors import MissingExtraError, import_extra
from s100raster.formats.checks.s100 import GENERIC, OWN
from s100raster.formats.exchange_set.catalogue import ExchangeSet, is_true
from s100raster.formats.exchange_set.delivery import PERMIT, Delivery, Listed
from s100raster.formats.exchange_set.records import check_record, product_of
from s100raster.formats.report import CLAUSES, Report
from s100raster.storage.files import open_source
from s100raster.storage.source import SourceReader

if TYPE_CHECKING:
    from s100raster.formats.exchange_set.signatures import Verifier

_ROOT = "S100_ROOT"
_FOLDERS = {"dataset": "DATASET_FILES", "support": "SUPPORT_FILES", "catalogue": "CATALOGUES"}
_ALGORITHM = "ECDSA-384-SHA2"
# The editions of S-100 from which there are Part 17's folders, and Part 15's one algorithm.
_WITH_FOLDERS, _WITH_ECDSA = (5, 0), (5, 2)


def is_delivery(found: ExchangeSet) -> bool:
    """Whether it is meant as an exchange set, and not only as a folder of files."""
    paths = (found.archive.full_path(name).upper().split("/") for name in found.archive.names or ())
    return bool(found.catalogues) or any(
        _ROOT in p[-4:-1][:1] or p[-1] == "CATALOG.SIGN" for p in paths
    )


def check_set(found: ExchangeSet, report: Report, only: str | None = None) -> None:
    """With `only`, the path of one dataset, just its record is checked."""
    delivery, used = Delivery(found), {GENERIC: None}
    report.lists, report.fallback = [GENERIC], OWN
    files = [each for each in delivery.files if only in (None, each.path)]
    if only is None:
        _check_whole(delivery, found, report)
    verifier = _verifier(delivery, report) if any(each.signatures for each in files) else None
    for listed in files:
        path = listed.path or listed.stated
        with report.catching(path, CLAUSES["record"]):
            if listed.kind != "own":
                check_record(delivery, listed, report)
                used |= dict.fromkeys(report.lists)
            if _check_presence(delivery, listed, report):
                _check_place(delivery, listed, report)
                _check_packing(delivery, listed, report)
                _check_signatures(delivery, listed, verifier, report)
    report.lists = list(used)


def _check_whole(delivery: Delivery, found: ExchangeSet, report: Report) -> None:
    if not found.catalogues:
        report.fault("set.catalogue", ".", "CATALOG.XML", "missing", "there")
        return
    own = [each for each in delivery.files if each.kind == "own"]
    for listed in own:
        _check_own(delivery, listed, report)
    if older := [each.edition for each in own if each.edition < _WITH_FOLDERS]:
        reason = f"in S-100 Edition {older[0][0]}, folders, names and signatures are not checked"
        report.warning(found.catalogues[0], CLAUSES["set"], reason)
    for path in delivery.unlisted:
        report.fault(
            "set.unlisted",
            path,
            path,
            "not listed in the catalogue",
            "listed and signed, or absent",
        )
    datasets = [each for each in delivery.files if each.kind == "dataset" and not each.is_withdrawn]
    issues = Counter((each.name.upper(), each.text["updateNumber"] or "0") for each in datasets)
    for (name, _), count in issues.items():
        if count > 1:
            report.fault(
                "record.repeated", found.catalogues[0], name, f"listed {count} times", "listed once"
            )
    ids = Counter(
        each.id for file in delivery.files if file.kind != "own" for each in file.signatures
    )
    for name, count in ids.items():
        if name and count > 1:
            report.fault(
                "signature.repeated",
                found.catalogues[0],
                f"the id {name}",
                f"on {count} signatures",
                "on one",
            )


def _check_own(delivery: Delivery, listed: Listed, report: Report) -> None:
    """A catalogue or a permit, and the file that signs it."""
    path, sign = listed.stated, posixpath.basename(delivery.signs.get(listed.stated, ""))
    if listed.name.upper() == PERMIT:
        if not sign:
            report.fault("set.permit", path, "PERMIT.SIGN", "missing", "there")
        return
    if listed.edition < _WITH_FOLDERS:
        return
    if listed.name != "CATALOG.XML":
        report.fault(
            "set.catalogue", path, "the catalogue's name", repr(listed.name), "'CATALOG.XML'"
        )
    if sign != "CATALOG.SIGN":
        report.fault(
            "set.sign",
            path,
            "CATALOG.SIGN",
            f"called {sign}" if sign else "missing",
            "there, of that name",
        )
    folder = posixpath.basename(posixpath.dirname(delivery.archive.full_path(path)))
    if folder != _ROOT:
        report.fault("set.root", path, "the catalogue's folder", repr(folder), repr(_ROOT))


def _check_presence(delivery: Delivery, listed: Listed, report: Report) -> bool:
    """Whether the file is there to be checked."""
    if listed.path is None and not listed.is_withdrawn:
        why = listed.problem or "the catalogue lists it"
        report.fault("set.missing", listed.stated, listed.stated, "missing", "in the set", why)
    # By HTTP it cannot be told whether a cancelled file is there.
    return listed.path is not None and not (listed.is_withdrawn and delivery.archive.names is None)


def _check_place(delivery: Delivery, listed: Listed, report: Report) -> None:
    if listed.kind == "own" or listed.edition < _WITH_FOLDERS or listed.path is None:
        return
    stated = posixpath.normpath(listed.stated)
    if not f"/{listed.path}".endswith(f"/{stated.lstrip('./')}"):
        report.fault(
            "set.missing",
            listed.path,
            f"the path of {listed.name}",
            listed.path,
            stated,
            "the catalogue says so",
        )
    *folders, _ = stated.removeprefix(f"{_ROOT}/").split("/")
    product = product_of(listed) if listed.kind == "dataset" else None
    pattern = f"S-{product.number}" if product and product.number else r"S-\d{2,3}"
    is_shared = listed.kind == "support" and folders[:1] == [_FOLDERS["support"]]
    if not is_shared and not (folders and re.fullmatch(pattern, folders[0])):
        wanted = pattern if product and product.number else "its product's, such as S-102"
        report.fault(
            "set.product", listed.path, "its first folder", repr("".join(folders[:1])), wanted
        )
    if not is_shared and folders[1:2] != [_FOLDERS[listed.kind]]:
        report.fault(
            "set.folder",
            listed.path,
            "its second folder",
            repr("".join(folders[1:2])),
            _FOLDERS[listed.kind],
        )


def _check_packing(delivery: Delivery, listed: Listed, report: Report) -> None:
    path, text = listed.path or "", listed.text
    if is_true(text["dataProtection"]):
        if text["protectionScheme"] != "S100p15" and listed.edition >= _WITH_FOLDERS:
            found = text["protectionScheme"] or "missing"
            report.fault(
                "record.scheme", path, "protectionScheme", found, "S100p15", "the data is encrypted"
            )
    elif is_true(text["compressionFlag"]):
        with closing(open_source(delivery.archive.member(path))) as source:
            try:
                with zipfile.ZipFile(SourceReader(source)) as archive:
                    methods = {info.compress_type for info in archive.infolist()}
            except (zipfile.BadZipFile, ValueError, NotImplementedError):
                methods = set()
        if methods != {zipfile.ZIP_DEFLATED}:
            found = "a zip of another method" if methods else "no zip"
            report.fault(
                "record.compression",
                path,
                "the file",
                found,
                "a zip with DEFLATE",
                "compressionFlag is true",
            )


def _verifier(delivery: Delivery, report: Report) -> "Verifier | None":
    try:
        import_extra("cryptography", "Checking signatures", "signatures")
    except MissingExtraError as error:
        report.warning(".", CLAUSES["signature"], f"no signature was checked. {error.reason}")
        return None
    from s100raster.formats.exchange_set.signatures import Verifier

    return Verifier(delivery)


def _check_signatures(
    delivery: Delivery, listed: Listed, verifier: "Verifier | None", report: Report
) -> None:
    path, label = listed.path or "", listed.text["digitalSignatureReference"]
    if listed.edition < _WITH_FOLDERS or (listed.kind == "own" and path not in delivery.signs):
        return
    if (
        listed.kind != "own"
        and listed.edition >= _WITH_ECDSA
        and listed.signatures
        and label != _ALGORITHM
    ):
        report.fault(
            "signature.algorithm", path, "digitalSignatureReference", label or "missing", _ALGORITHM
        )
    if not listed.signatures and listed.problem is None:
        report.fault("signature.none", path, "a signature", "missing", "there")
    held = {name for name, _ in delivery.certificates}
    for name in {each.certificate for each in listed.signatures} - held:
        report.fault(
            "signature.certificate", path, f"the certificate {name!r}", "missing", "in the set"
        )
    for problem in verifier.examine(listed).problems if verifier else ():
        topic = "signature.catalogue" if listed.kind == "own" else "signature.file"
        topic = {"hash": "signature.hash"}.get(problem.part, topic)
        if problem.state == "missing":
            report.fault(
                "set.missing", path, path, "missing", "in the set", "the catalogue lists it"
            )
        elif problem.state != "unsigned" or listed.signatures:
            report.fault(topic, path, listed.name, problem.state, "intact", problem.text)
