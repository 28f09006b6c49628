"""One run of the checker: the plans that it has proved, and the blocks that it has counted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from recheck.blocks import Block, Judge
from recheck.covariance import prove_covariance
from recheck.envelope import FIRST_FORMAT, MAX_BYTES, parse
from recheck.link import Link, hold_to_first_format
from recheck.plans import Plan
from recheck.rates import Verdict, prove_rate
from recheck.refusals import NotProved, PlanMissing, Unusable, need
from recheck.scalars import SCALAR_BITS, precision, rounded_up


class Ledger:
    def __init__(self) -> None:
        self.judges: dict[str, Judge] = {}
        self.blocks: list[tuple[Block, Verdict]] = []
        self._samples: set[str | None] = set()
        self._labels: set[tuple[str, str | None]] = set()
        self._all_labelled: dict[tuple[int, ...], bool] = {}  # for the counts of each block so far

    def add_plan(self, plan: Plan) -> Verdict:
        self.judges[plan.digest] = Judge(plan)
        return plan.verdict

    def add_block(self, block: Block) -> Verdict:
        if block.plan not in self.judges:
            raise PlanMissing(f"the block's plan, with the digest {block.plan}, must be given too, and be proved")
        labelled, twin = block.label is not None, block.counts in self._all_labelled
        need(block.samples is None or block.samples not in self._samples, "an earlier block has the same samples")
        need(
            not labelled or (block.plan, block.label) not in self._labels,
            "an earlier block has the same plan and label",
        )
        need(not twin or (labelled and self._all_labelled[block.counts]), "an earlier block has the same counts")
        doubts = ["An earlier block has the same counts under another label."] * twin
        verdict = self.judges[block.plan].prove(block, doubts)
        self.blocks.append((block, verdict))
        self._samples.add(block.samples)
        self._labels.add((block.plan, block.label))
        self._all_labelled[block.counts] = labelled
        return verdict

    def total(self, refused: int) -> Verdict:
        """The sums over the blocks that were proved, in a run that refused so many files."""
        doubted = any(verdict["conditions"] for _, verdict in self.blocks)
        return {
            "kind": "total",
            "proved": not refused,
            "status": "incomplete" if refused else "conditional" if doubted else "proved",
            "key_bits": sum(block.key_bits for block, _ in self.blocks),
            "epsilon": rounded_up(sum(block.epsilon for block, _ in self.blocks)),
            "blocks": len(self.blocks),
            "refused": refused,
        }


def recheck(data: bytes, ledger: Ledger | None = None) -> Verdict:
    """Prove the claim of a certificate and return the verdict, or raise NotProved or Unusable.

    A block needs the ledger that its plan was checked with.
    """
    ledger = ledger or Ledger()
    with precision(SCALAR_BITS):
        signed = parse(data)
        if signed["format"].value == FIRST_FORMAT:
            hold_to_first_format(signed)
        if "plan" in signed["statement"]:
            return ledger.add_block(Block(signed))
        known = signed["statement"]["protocol"].value == "dmcv"
        need(known, "the second checker knows only the protocol dmcv; use certify verify for the others")
        if signed["statement"]["proof"]["reduction"].word("weight", "tail", "covariance") == "covariance":
            return prove_covariance(signed)
        link = Link(signed["statement"])
        return ledger.add_plan(Plan(signed, link)) if link.planned else prove_rate(signed, link)


def recheck_file(path: str, ledger: Ledger | None = None) -> tuple[int, Verdict]:
    """The exit status and the verdict."""
    try:
        with open(path, "rb") as file:
            return 0, recheck(file.read(MAX_BYTES + 1), ledger)
    except NotProved as refusal:
        return 1, {"proved": False, "error": str(refusal), "check": refusal.check, "undecided": refusal.undecided}
    except PlanMissing as refusal:
        return 2, {"proved": False, "error": str(refusal), "check": None, "plan_missing": True}
    except Unusable as refusal:
        complaint = str(refusal)
    except OSError as error:
        complaint = f"cannot read the file: {error.strerror}"
    except MemoryError:
        complaint = "out of memory"
    return 2, {"proved": False, "error": complaint, "check": None}


def recheck_files(paths: Sequence[str], ledger: Ledger) -> Iterator[tuple[str, int, Verdict]]:
    """Each path, status and verdict. A block that comes before its plan is put off until the end."""
    waiting = []
    for path in paths:
        status, verdict = recheck_file(path, ledger)
        if "plan_missing" in verdict:
            waiting.append(path)
        else:
            yield path, status, verdict
    for path in waiting:
        yield path, *recheck_file(path, ledger)
