"""What the three hot decks share: the bootstrap of their donors, and the search for an eligible donor."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from sqlimpute.binding.fields import Expr, Field
from sqlimpute.binding.job import Job
from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.random import Stream
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.donors.donation import Donation, donate
from sqlimpute.donors.eligibility import ATTEMPTS, Eligibility, unserved
from sqlimpute.donors.pps import CumulativeWeights
from sqlimpute.pipeline.pool import Pool, Proposal
from sqlimpute.pipeline.rao_shao import ClassRatio


@dataclass(frozen=True)
class Deck:
    """Donors and recipients to be paired. Both have the records' columns, class_id and weight."""

    pool: Pool
    donors: Relation
    recipients: Relation
    rule: Eligibility | None
    # If so, a donor also has the `times` that it was drawn.
    is_resampled: bool = False
    # The pairs that this level has made already.
    paired: Sequence[Relation] = ()

    def stream(self, *names: str | int) -> Stream:
        return self.pool.stream(*names, *["again"] * len(self.paired))

    def weight(self, table: str = "members") -> str:
        """SQL: a donor's weight in the draw."""
        return render("binding/cells:product", factors=[f"{table}.weight", *[f"{table}.times"] * self.is_resampled])

    def cumulative_weights(self, order: Sequence[Expr] = ()) -> CumulativeWeights:
        pool = self.pool
        is_even = not (
            self.is_resampled or pool.records.weights or (pool.job.weight and pool.step.is_weighted(pool.job))
        )
        return CumulativeWeights.of(
            pool.ws, self.donors, pool.classes.table, order, weight=None if is_even else self.weight()
        )

    def resampled(self) -> "Deck":
        """The approximate Bayesian bootstrap: as many equally likely draws as the class has donors (Rubin 1986)."""
        ws, options = self.pool.ws, {"pool": self.pool, "stream": self.stream("bootstrap")}
        picks = ws.view("picks", "donors/deck:picks", **options)
        picks = ws.stored(cumulative_sums(ws, picks, partition=["class_id"], order=["row_id"], number="place"))
        donors = ws.view("resampled", "donors/deck:resampled", pool=self.pool, picks=picks)
        return replace(self, donors=donors, is_resampled=True)

    def after(self, pairs: Relation) -> "Deck":
        # Given a view, a cluster would pair every recipient with every donor, and only then drop those already served.
        waiting = self.pool.ws.stored(unserved(self.pool, self.recipients, pairs))
        return replace(self, recipients=waiting, paired=[*self.paired, pairs])

    def is_done(self) -> bool:
        """Whether it is known that nobody waits."""
        return self.pool.ws.live and not self.pool.ws.count(self.recipients)

    def first_eligible(self, attempts: Callable[[Relation, int, int], Relation], rank: str) -> Relation:
        """Each recipient's first eligible donor.

        `attempts` names the donors of some recipients' attempts, from a first to a last. Whoever they all fail meets
        every donor of its class, in order of `rank`: SQL over `recipient` and `donor`, NULL to leave a donor out.
        """
        assert self.rule
        deck, found = self, []
        for first, last in ATTEMPTS:
            found.append(self.rule.first(attempts(deck.recipients, first, last), deck.recipients))
            deck = deck.after(found[-1])
            if deck.is_done():
                break
        else:
            found.append(self.pool.ws.table("eligible", "donors/deck:best", deck=deck, rank=rank))
        return self.pool.ws.union("pairs", found)

    def walk(self, places: Relation, step: int, *, reverses: bool = True) -> Relation:
        """Each recipient's first eligible donor, going by `step` from its own place, and then the other way.

        `places` has class_id, row_id and place: the donors' are numbered from 1 in each class.
        """
        ws = self.pool.ws
        donors = ws.view("donors", "donors/deck:placed", members=self.donors, places=places)
        recipients = ws.view("recipients", "donors/deck:placed", members=self.recipients, places=places)

        def attempts(waiting: Relation, first: int, last: int) -> Relation:
            options = {"waiting": waiting, "donors": donors, "first": first, "last": last, "step": step}
            return ws.view("attempts", "donors/deck:steps", **options)

        rank = render("donors/deck:way", step=step, reverses=reverses)
        return replace(self, donors=donors, recipients=recipients).first_eligible(attempts, rank)


class HotDeckFamily(Donation):
    """A donor method whose expected value is its class's mean."""

    def pair(self, deck: Deck) -> Relation:
        """class_id, row_id and donor_id."""
        raise NotImplementedError

    def without_donor(self, pool: Pool) -> Mapping[Field, str]:
        """The values for a pair whose donor_id is NULL: SQL over the alias `recipient`."""
        return {}

    @property
    def can_run_out(self) -> bool:
        return False

    @property
    def draws_parameters(self) -> bool:
        return True

    def expectation(self, job: Job, value: str) -> ClassRatio:
        return ClassRatio(value)

    def predict(self, pool: Pool) -> Proposal:
        deck = Deck(pool, pool.donors, pool.recipients, Eligibility.of(pool))
        is_resampled = pool.job.spec.imputations > 1
        pairs = self.pair(deck.resampled() if is_resampled else deck)
        if is_resampled and (deck.rule or self.can_run_out):
            # The bootstrap may have left out the only donors that could serve a recipient.
            deck = deck.after(pairs := pool.ws.stored(pairs))
            pairs = pairs if deck.is_done() else pool.ws.union("pairs", [pairs, self.pair(deck)])
        return donate(pool, pairs, otherwise=self.without_donor(pool))
