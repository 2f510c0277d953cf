"""A paper's claims, each with a verdict that its evidence has to support."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from epilib._analysis.proofs.evidence import Evidence, weakest
from epilib._display.text import publish
from epilib._model.errors import ModelError
from epilib._model.typeset import inline, markdown_table

CLAIM_TYPE = "application/vnd.epilib.claim+json"
VERDICTS = ("confirmed", "corrected", "repaired", "refuted", "unverifiable", "extended")
_Checks = Evidence | Sequence[Evidence]


class Claims:
    """The register of one paper's claims.

    Each method checks that the evidence supports its verdict, raises AssertionError if it does
    not, and displays a card. Undecided evidence supports nothing. The card's kind of evidence is
    that of its weakest check: numerical, then argued, then exact.

    In every method ``where`` reads like ``"Eq. (22)"``, ``claim`` restates the paper, ``note``
    says what was found, and ``minor=True`` folds the claim away in the closing table.
    """

    def __init__(self, paper: str) -> None:
        self._paper = paper
        self._records: dict[tuple[str, str], dict[str, Any]] = {}

    def confirmed(
        self, where: str, claim: str, *checks: Evidence, note: str = "", minor: bool = False
    ) -> None:
        """Record a claim that holds as printed: every check must hold."""
        self._add("confirmed", where, claim, note, minor, holding=checks)

    def corrected(
        self, where: str, claim: str, *, printed: _Checks, repair: _Checks, note: str,
        minor: bool = False,
    ) -> None:  # fmt: skip
        """Record a misprint whose result survives: ``printed`` must fail and ``repair`` hold."""
        self._add("corrected", where, claim, note, minor, failing=printed, holding=repair)

    def repaired(
        self, where: str, claim: str, *, printed: _Checks, repair: _Checks, note: str,
        minor: bool = False,
    ) -> None:  # fmt: skip
        """Record a true statement whose printed proof does not establish it.

        ``printed`` is the faulty step and must fail; ``repair`` is the new proof and must hold.
        A gap that is shown in prose is written ``~argued("why the step fails", *premises)``.
        """
        self._add("repaired", where, claim, note, minor, failing=printed, holding=repair)

    def refuted(
        self, where: str, claim: str, *, printed: _Checks, note: str, minor: bool = False
    ) -> None:
        """Record a claim that is false as printed: every check in ``printed`` must fail."""
        self._add("refuted", where, claim, note, minor, failing=printed)

    def unverifiable(self, where: str, claim: str, *, missing: str, minor: bool = False) -> None:
        """Record a claim that cannot be checked, saying what is missing."""
        self._add(
            "unverifiable", where, claim, "", minor, holding=Evidence(True, "argued", missing)
        )

    def extended(
        self, where: str, claim: str, *checks: Evidence, note: str = "", minor: bool = False
    ) -> None:
        """Record a result beyond the paper: every check must hold."""
        self._add("extended", where, claim, note, minor, holding=checks)

    def table(self) -> None:
        """Display every claim so far, linked to its card, with the minor ones folded."""
        records = list(self._records.values())
        counts = Counter(record["verdict"] for record in records)
        tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS if counts[verdict])
        parts = [f"{len(records)} claims: {tally}."]
        if major := [record for record in records if not record["minor"]]:
            parts.append(_table(major))
        if minor := [record for record in records if record["minor"]]:
            summary = f"<summary>Routine steps and small slips ({len(minor)})</summary>"
            parts += [f"<details>\n{summary}", _table(minor), "</details>"]
        publish("\n\n".join(parts), parts[0])

    def _add(
        self, verdict: str, where: str, claim: str, note: str, minor: bool,
        **sides: _Checks,
    ) -> None:  # fmt: skip
        try:
            checks = [
                check
                for side, given in sides.items()
                for check in _supporting(given, side == "holding", where, verdict)
            ]
        except (AssertionError, ModelError):
            self._records.pop((where, claim), None)  # from an earlier run of the same cell
            raise
        kind = weakest(checks)
        self._records[where, claim] = record = {
            "paper": self._paper,
            "where": where,
            "claim": claim,
            "verdict": verdict,
            "evidence": kind,
            "anchor": self._anchor(where, claim),
            "minor": minor,
        }
        arguments = dict.fromkeys(check.reason for check in checks if check.kind == "argued")
        paragraphs = [
            f"**{verdict.capitalize()}** · {inline(where)} · {kind}",
            inline(claim),
            inline(" ".join([note, *arguments])),
        ]
        card = "> " + "\n>\n> ".join(filter(None, paragraphs))
        publish(card, f"{where}: {verdict} ({kind})", **{CLAIM_TYPE: record})

    def _anchor(self, where: str, claim: str) -> str:
        if (where, claim) in self._records:  # its cell has been run again
            return self._records[where, claim]["anchor"]
        stem = "-".join(["claim", *re.findall("[a-z0-9]+", where.lower().replace("§", "section "))])
        taken = {record["anchor"] for record in self._records.values()}
        options = [stem, *(f"{stem}-no{count + 2}" for count in range(len(taken)))]
        return next(anchor for anchor in options if anchor not in taken)


def _supporting(given: _Checks, wanted: bool, where: str, verdict: str) -> list[Evidence]:
    checks = list(given) if isinstance(given, Sequence) else [given]
    if not checks:
        raise ModelError(f"{where}: a verdict needs at least one check.")
    weakest(checks)
    for count, check in enumerate(checks, start=1):
        if check.holds is not wanted:
            raise AssertionError(
                f"{where}: the evidence does not support '{verdict}'. Check {count} should "
                f"{'hold' if wanted else 'fail'}, but: {check!r}"
            )
    return checks


def _table(records: list[dict[str, Any]]) -> str:
    rows = (
        (f"[{inline(r['where'])}](#{r['anchor']})", inline(r["claim"]), r["verdict"], r["evidence"])
        for r in records
    )
    return markdown_table(("Where", "Claim", "Verdict", "Evidence"), rows)
