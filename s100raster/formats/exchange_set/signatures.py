"""Checking the signatures and hashes of an exchange set (S-100 Part 15). It needs cryptography."""

import hashlib
import posixpath
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from datetime import datetime
from typing import NamedTuple

from s100raster.errors import NotFoundError, S100Error
from s100raster.formats.exchange_set import certificates
from s100raster.formats.exchange_set.catalogue import is_true
from s100raster.formats.exchange_set.certificates import Certificate
from s100raster.formats.exchange_set.delivery import Delivery, Listed, Signature
from s100raster.hdf5.handles import is_hdf5
from s100raster.model.certification import State, Verification
from s100raster.model.limits import MIB
from s100raster.storage.archives import Unzipped
from s100raster.storage.files import open_source
from s100raster.storage.source import SourceLike, starts_as_zip

_Digests = dict[str, bytes]
_ALGORITHMS = ("sha256", "sha384", "sha512")


class Problem(NamedTuple):
    """Why a file is not intact."""

    state: State
    text: str
    is_of_hash: bool = False


class Examined(NamedTuple):
    """`signers` has, for each signature, the certificates that verify it; else those it names."""

    problems: list[Problem]
    signers: list[list[Certificate]]

    @property
    def has_dsa(self) -> bool:
        return any(certificates.is_dsa(each) for some in self.signers for each in some)


class Verifier:
    def __init__(self, delivery: Delivery) -> None:
        self._archive, self._ids = delivery.archive, delivery.certificate_ids
        loaded = (
            (name, certificates.load(der)) for name, der in dict.fromkeys(delivery.certificates)
        )
        self._named = [(name, each) for name, each in loaded if each is not None]
        self.certificates = list(dict.fromkeys(each for _, each in self._named))

    def examine(self, listed: Listed) -> Examined:
        if listed.problem is not None:
            return Examined([Problem("unchecked", listed.problem)], [])
        try:
            if listed.path is None:
                raise NotFoundError()
            member = self._archive.member(listed.path)
            forms = [_digests([listed.content] if listed.content else _pieces(member))]
        except NotFoundError:
            return Examined([Problem("missing", "it is in the catalogue, but not in the set")], [])
        except S100Error as error:
            return Examined([Problem("unchecked", f"it cannot be read: {error.reason}")], [])
        if is_true(listed.text["compressionFlag"]) and _is_only_a_zip(member):
            with suppress(S100Error):
                forms.append(_digests(_pieces(Unzipped(member))))
        examined = Examined(list(_check_hash(listed, forms)), [])
        if all(each.signs is not None for each in listed.signatures):
            place = "a .SIGN file beside it" if listed.kind == "own" else "its record"
            examined.problems.append(Problem("unsigned", f"there is no signature in {place}"))
        for signature in listed.signatures:
            self._check_signature(listed, signature, forms, examined)
        if listed.path in self._archive.repeated:
            examined.problems.append(Problem("altered", "the zip has several files of this name"))
        return examined

    def _check_signature(
        self, listed: Listed, signature: Signature, forms: list[_Digests], examined: Examined
    ) -> None:
        if signature.signs is not None:
            signed = (each for each in listed.signatures if each.id == signature.signs)
            forms = [_digests([each.value]) for each in signed]
        elif not signature.is_on_data:
            forms = forms[:1]
        named = [each for name, each in self._named if name == signature.certificate]
        # Trust comes from the chain and not from an id, so one that is misnamed will do.
        signers = [
            each
            for each in named or self.certificates
            if any(certificates.has_signed(each, signature.value, form) for form in forms)
        ]
        examined.signers.append(signers or named)
        if not signers:
            examined.problems.append(self._why_not(listed, signature, named))

    def _why_not(self, listed: Listed, signature: Signature, named: list[Certificate]) -> Problem:
        label, owner = f"the signature {signature.id}".strip(), repr(signature.certificate)
        if not signature.value:
            return Problem("unchecked", f"{label} is not base64")
        if not named:
            fault = "is damaged" if signature.certificate in self._ids else "is not in the set"
            return Problem("unchecked", f"{label} needs the certificate {owner}, which {fault}")
        if not any(map(certificates.can_verify, named)):
            return Problem("unchecked", f"the key of {owner} is no usable DSA or ECDSA P-384 key")
        fault = f"{label} does not match it"
        return _mismatch(listed, fault) if signature.is_on_data else Problem("altered", fault)


def _mismatch(listed: Listed, fault: str, is_of_hash: bool = False) -> Problem:
    """Of what may be made over a file's plain content."""
    if is_true(listed.text["dataProtection"]):
        return Problem("unchecked", f"it is encrypted, and as delivered {fault}", is_of_hash)
    return Problem("altered", fault, is_of_hash)


def _check_hash(listed: Listed, forms: list[_Digests]) -> Iterator[Problem]:
    if listed.hash is None:
        return
    algorithm, digits = listed.hash
    if algorithm not in _ALGORITHMS:
        fault = f"the hash in datasetID is of an unknown kind, {algorithm}"
        yield Problem("unchecked", fault, is_of_hash=True)
    elif all(form[algorithm].hex() != digits for form in forms):
        yield _mismatch(listed, "the hash in datasetID does not match it", is_of_hash=True)


def _is_only_a_zip(source: SourceLike) -> bool:
    """HDF5 may begin anywhere in a file, so one could pass for a zip and be read as HDF5."""
    with closing(open_source(source)) as opened:
        return starts_as_zip(opened) and not is_hdf5(opened)


def _pieces(source: SourceLike) -> Iterator[bytes]:
    with closing(open_source(source)) as opened:
        for start in range(0, opened.size, 8 * MIB):
            yield opened.read(start, min(8 * MIB, opened.size - start))
        opened.check_unchanged()


def _digests(pieces: Iterable[bytes]) -> _Digests:
    hashes = {name: hashlib.new(name) for name in _ALGORITHMS}
    for piece in pieces:
        for each in hashes.values():
            each.update(piece)
    return {name: each.digest() for name, each in hashes.items()}


def verify_delivery(
    delivery: Delivery, roots: Sequence[Certificate] | None, at: datetime
) -> Iterator[Verification]:
    verifier = Verifier(delivery)
    trust = _Trust(roots, verifier.certificates, at)
    for listed in delivery.files:
        examined = verifier.examine(listed)
        if not (listed.is_withdrawn and any(p.state == "missing" for p in examined.problems)):
            yield _verification(listed.place, examined, trust)
    for path in delivery.unlisted:
        problem = Problem("unlisted", "no catalogue lists it, so nothing signs it")
        yield _verification(path, Examined([problem], []), trust)


class _Trust:
    """What is known of each signer, worked out once."""

    def __init__(
        self, roots: Sequence[Certificate] | None, others: Sequence[Certificate], at: datetime
    ) -> None:
        self.roots, self._others, self._at = roots, others, at
        self._known: dict[Certificate, tuple[bool, bool]] = {}

    def of(self, signer: Certificate) -> tuple[bool, bool]:
        """Whether it is trusted, and whether it is in date, with all of its chain if it has one."""
        if signer not in self._known:
            is_trusted = certificates.reaches(signer, self.roots or (), self._others)
            is_in_date = certificates.is_in_date(signer, self._at)
            if is_trusted and is_in_date:
                roots, others = (
                    [each for each in some if certificates.is_in_date(each, self._at)]
                    for some in (self.roots or (), self._others)
                )
                is_in_date = certificates.reaches(signer, roots, others)
            self._known[signer] = is_trusted, is_in_date
        return self._known[signer]


def _verification(path: str, examined: Examined, trust: _Trust) -> Verification:
    problems = examined.problems
    # Several certificates may have one key, and the best of them stands for the signature.
    signers = [max(some, key=trust.of) for some in examined.signers if some]
    is_trusted = not problems and all(trust.of(each)[0] for each in signers)
    states = [problem.state for problem in problems]
    return Verification(
        name=posixpath.basename(path),
        intact=not problems,
        trusted=None if trust.roots is None else is_trusted,
        in_date=all(trust.of(each)[1] for each in signers) if signers else None,
        path=path,
        state="altered" if "altered" in states else next(iter(states), "intact"),
        problem="; ".join(problem.text for problem in problems) or None,
        signers=tuple(
            dict.fromkeys(certificates.owner_of(each).rfc4514_string() for each in signers)
        ),
    )
