"""What a BAG's certification block says."""

from dataclasses import dataclass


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
