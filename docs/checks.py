"""Writes the manual's table of checks from the lists in the code: ``python docs/checks.py``."""

from pathlib import Path

from s100raster.formats.checks.lists import EVERY_LIST
from s100raster.formats.checks.s100 import OWN

INTRODUCTION = """\
# Checks

What [`validate`](validating.md) checks, in our own words. `python docs/checks.py` makes this page
from the code. A disputed check gives a warning, whatever its class.

S-158:100's other checks are for other encodings, for writers of specifications, and for a
catalogue's support files, updates, contacts and locales. They are not made, nor is S-158:98.
"""


def status(check):
    if check.not_made:
        return f"No. {check.not_made}"
    return f"Disputed: {check.disputed}" if check.disputed else "Yes"


def page():
    lines = [INTRODUCTION]
    for checklist in EVERY_LIST:
        made = sum(not check.not_made for check in checklist.checks.values())
        lines += [f"## {checklist}", ""]
        lines += [f"For {checklist.written_for}. {made} of these {len(checklist.checks)} are made."]
        lines += ["", "| Id | Class | Must hold | Made |", "|---|---|---|---|"]
        for number, check in sorted(checklist.checks.items()):
            cells = checklist.id_of(number), check.grade or "none", check.rule, status(check)
            lines.append(f"| {' | '.join(cells)} |")
        lines.append("")
    lines += ["## Without an id", "", "These are made where no check of a list in force is.", ""]
    lines += ["| Class | Must hold |", "|---|---|"]
    lines += [f"| {check.grade} | {check.rule} |" for check in OWN.checks.values()]
    return "\n".join([*lines, ""])


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), "utf-8")
