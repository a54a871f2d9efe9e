"""The random hot deck where a donor's uses are limited or evened out."""

from dataclasses import dataclass

from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.workspace import Relation
from sqlimpute.donors.deck import Deck
from sqlimpute.donors.donation import earlier_uses
from sqlimpute.donors.eligibility import Eligibility

# Shuffling again goes on while it serves at least this share of those who wait.
_WORTH_SHUFFLING = 0.05


@dataclass(frozen=True)
class WithoutReplacement:
    replace: bool
    max_uses: int | None

    def pair(self, deck: Deck) -> Relation:
        if deck.rule is None:
            return self._shuffled(deck)
        ws, rule, found = deck.pool.ws, deck.rule, []
        waiting, is_shuffling = ws.count(deck.recipients), True
        while True:
            found.append(self._eligible(deck, rule) if is_shuffling else self._asked(deck))
            served = ws.count(found[-1])
            if served == waiting or not (served or is_shuffling):
                return ws.union("pairs", found)
            is_shuffling = is_shuffling and served >= _WORTH_SHUFFLING * waiting
            waiting -= served
            deck = deck.after(found[-1])

    def _shuffled(self, deck: Deck) -> Relation:
        """Each use of a donor is a slot. The class's slots and its recipients are shuffled, and paired in order."""
        ws, by_class = deck.pool.ws, ["class_id"]
        options = {"deck": deck, "limits": self, "offered": self._offered(deck), "stream": deck.stream("donors")}
        slots = ws.view("slots", "donors/without_replacement:slots", **options)
        queue = ws.view("queue", "donors/without_replacement:queue", recipients=deck.recipients, stream=deck.stream())
        slots = cumulative_sums(ws, slots, partition=by_class, order=["due", "donor_id"], number="place")
        queue = cumulative_sums(ws, queue, partition=by_class, order=["draw", "row_id"], number="place")
        return ws.view(
            "pairs", "donors/without_replacement:pairs", slots=ws.materialised(slots), queue=ws.materialised(queue)
        )

    def _eligible(self, deck: Deck, rule: Eligibility) -> Relation:
        attempts = deck.pool.ws.view("attempts", "donors/without_replacement:attempts", pairs=self._shuffled(deck))
        return rule.first(attempts, deck.recipients)

    def _asked(self, deck: Deck) -> Relation:
        """Each recipient asks one of all its eligible donors, and each donor takes as many as it may."""
        ws, options = deck.pool.ws, {"deck": deck, "limits": self, "offered": self._offered(deck)}
        asks = ws.table(
            "asks", "donors/without_replacement:asks", stream=deck.stream(), queue=deck.stream("queue"), **options
        )
        placed = cumulative_sums(ws, asks, partition=["class_id", "donor_id"], order=["draw", "row_id"], number="place")
        return ws.table("granted", "donors/without_replacement:granted", asks=asks, placed=placed, **options)

    def _offered(self, deck: Deck) -> Relation:
        options = {"deck": deck, "limits": self, "uses": earlier_uses(deck.pool)}
        return deck.pool.ws.view("offered", "donors/without_replacement:offered", **options)
