"""What signatures say: a BAG's certification block, and those of an exchange set."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

State: TypeAlias = Literal["intact", "altered", "missing", "unsigned", "unlisted", "unchecked"]


@dataclass(frozen=True, slots=True)
class Certification:
    """A digital signature on a file.

    Attributes
    ----------
    signature_id
        The ``trackingId`` of the lineage step that says why the file was signed.
    intact
        Whether the block itself is well formed and its CRC is right.
    verified
        Whether the key that was given signed just these bytes; None if none was given.
    """

    signature_id: int
    intact: bool
    verified: bool | None = None


@dataclass(frozen=True, slots=True)
class Verification:
    """What the signatures of an exchange set say of one file.

    Attributes
    ----------
    name, path
        The file's name, and its path in the set.
    intact
        Whether it is signed, and each signature and hash matches it. Anyone may have signed it.
    trusted
        Whether it is intact, and each signer's certificate comes from the root. None without one.
    in_date
        Whether the signers' certificates, and those of their chains to the root, are valid at the
        time asked for. None if it has no signer.
    state, problem
        If it is not intact, in what way and why. One that is "unchecked" may be sound, but that
        cannot be shown.
    signers
        The subjects of the signers' certificates. Unless it is trusted, they are only claims.
    """

    name: str
    intact: bool
    trusted: bool | None
    in_date: bool | None
    path: str
    state: State
    problem: str | None = None
    signers: tuple[str, ...] = ()
