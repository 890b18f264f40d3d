"""What a writer could not keep, or had to supply. It is all said in one warning."""

from dataclasses import dataclass, field

from s100raster.errors import Where, warn


@dataclass
class Losses:
    """Phrases, each of which is said once. What is `left_out` is listed by its reason."""

    left_out: dict[str, list[str]] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def leave_out(self, *things: str, why: str = "") -> None:
        """Each names something that the source states, and the output does not."""
        if things:
            self.left_out.setdefault(why, []).extend(things)

    def assume(self, value: str) -> None:
        """This names a value that the output states, and the source does not."""
        self.assumed.append(value)

    def remark(self, sentence: str) -> None:
        """This says what else is not as the source has it, or as the user may expect."""
        self.remarks.append(sentence)

    def include(self, other: "Losses") -> None:
        for why, things in other.left_out.items():
            self.leave_out(*things, why=why)
        self.assumed += other.assumed
        self.remarks += other.remarks

    def report(self, where: Where) -> None:
        left_out = [
            ", ".join(dict.fromkeys(things)) + (f" ({why})" if why else "")
            for why, things in self.left_out.items()
        ]
        lists = {"assumed": dict.fromkeys(self.assumed), "left out": left_out}
        parts = [f"{heading}: {'; '.join(items)}" for heading, items in lists.items() if items]
        if parts := [*dict.fromkeys(self.remarks), *parts]:
            warn(" | ".join(parts), where)
