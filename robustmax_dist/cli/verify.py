"""`robustmax verify`."""

from typing import TYPE_CHECKING, Annotated

import typer

from robustmax_dist.cli.shared import options as o
from robustmax_dist.cli.shared.options import option
from robustmax_dist.model.text import counted, spelt

if TYPE_CHECKING:
    from robustmax_dist.audit.evidence import Explanation
    from robustmax_dist.audit.verify import Verification


def command(
    journal: o.JournalFile,
    explain: Annotated[str | None, option(metavar="ID", help="Show who beat this element.")] = None,
    json: o.Json = False,
) -> None:
    import msgspec

    from robustmax_dist.audit import verify as checker
    from robustmax_dist.audit.evidence import Evidence
    from robustmax_dist.cli.shared.output import print_json
    from robustmax_dist.journal.reader import open_journal

    with open_journal(journal) as opened:
        opened.require_result()
        evidence = Evidence.read(opened)
        explained = evidence.explain([] if explain is None else [evidence.element(explain)])
        verification = checker.verify(opened)
    if json:
        extra = {"explanation": explained[0]} if explained else {}
        print_json(msgspec.structs.asdict(verification) | extra)
    else:
        _print_verification(verification, opened.header.plan.k)
        for explanation in explained:
            _print_explanation(explanation)
    raise typer.Exit(0 if verification.verified else 1)


def _print_verification(found: "Verification", k: int) -> None:
    from robustmax_dist.cli.shared.output import print_facts, say, some

    if found.verified:
        proof = f"lost to {counted(k + 1, 'distinct other')}"
        proof += " or to its stage's panel" if found.risk else ""
        each = {0: "nothing was dropped", 1: f"the one dropped element {proof}"}
        said = each.get(found.dropped, f"each of the {found.dropped:,} dropped elements {proof}")
        say(f"VERIFIED: {said}.", "bold green")
    else:
        say("NOT VERIFIED", "bold red")
    facts = [("problem", problem) for problem in found.problems]
    if example := found.counterexample:
        if example.liars:
            doubt = f"lost only to {some(example.liars, 50)}; if that was lying, it"
        else:
            doubt = "never lost, so it"
        facts.append(("for example", f"{spelt(example.element)} {doubt} could be the true maximum"))
    facts.append(("answers", f"{found.queries:,}" + ("" if found.complete else ", run incomplete")))
    if found.risk:
        facts.append(("risk", f"{found.risk:.3g}, recomputed"))
    if found.cycles.elements:
        meaning = "somebody lied, or the judge is inconsistent"
        facts.append(("cycles", f"through {found.cycles.elements:,} elements: {meaning}"))
        facts += [
            ("", " > ".join(map(spelt, [*cycle, cycle[0]]))) for cycle in found.cycles.examples
        ]
    else:
        facts.append(("cycles", "none observed"))
    print_facts(facts)


def _print_explanation(explanation: "Explanation") -> None:
    from robustmax_dist.cli.shared.output import print_table, say

    say()
    say(f"{spelt(explanation.id)} {explanation.reason}. It won {explanation.wins:,}.", "bold")
    rows = [(str(loss.round), spelt(loss.to), "on a tie" * loss.tie) for loss in explanation.losses]
    if rows:
        print_table(("round", "lost to", ""), rows, "rll")
