"""The search in one dimension behind predictive mean matching. It sorts, and is never quadratic, even on ties."""

from collections.abc import Sequence

from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.random import Stream
from sqlimpute.compiler.workspace import Relation, Workspace


class Neighbours:
    """Each fit's donors, in the order of their scores.

    `donors` has fit_id, row_id, `score`, the columns to `keep`, and `weight` if the draws are `weighted`. Scale the
    scores to about 1: they are compared to nine decimals, so that every engine finds the same order.
    With `is_ranked`, `donors` is instead the `donors` table of an earlier search, as a fitted model keeps it.
    """

    def __init__(
        self,
        ws: Workspace,
        donors: Relation,
        keep: Sequence[str] = (),
        *,
        weighted: bool = False,
        is_ranked: bool = False,
    ) -> None:
        self.ws, self.keep, self.weighted = ws, list(keep), weighted
        # fit_id, donor_id, score, its rounded `point`, its `place` from 1, and the kept columns.
        self.donors = donors if is_ranked else self._ranked(donors)

    def windows(self, recipients: Relation, size: int, stream: Stream) -> Relation:
        """Each recipient with the `start` and `width` of the places that its `size` nearest donors hold.

        `recipients` has fit_id, row_id, key_hash and score. As a score rises past the midpoint of the donors at
        places i and i + size, the window moves on by one, so counting the midpoints below it finds the start.
        """
        options = {"search": self, "recipients": recipients, "size": size, "stream": stream}
        merged = self.ws.view("midpoints", "donors/score_match:midpoints", **options)
        return self.ws.view(
            "windows", "donors/score_match:windows", counted=self._count(merged), search=self, size=size
        )

    def draw(self, recipients: Relation, size: int, stream: Stream) -> Relation:
        """fit_id, row_id, and the donor_id and kept columns of a random one of the `size` nearest donors.

        Donors with equal scores have equal chances, or chances by weight, however many they are.
        """
        ws = self.ws
        # Turning the constants round gives three more streams.
        first, second, third = (stream[turn:] + stream[:turn] for turn in (1, 2, 3))
        windows = self.windows(recipients, size, first)
        ties = ws.view("ties", "donors/score_match:ties", search=self)
        if self.weighted:
            options = {"windows": windows, "ties": ws.stored(ties), "first": second, "second": third}
            merged = ws.view("intervals", "donors/score_match:weighted_picks", search=self, **options)
            picks = ws.view("picks", "donors/score_match:located", counted=self._count(merged))
        else:
            options = {"windows": windows, "ties": ties, "first": second, "second": third}
            picks = ws.view("picks", "donors/score_match:picks", search=self, **options)
        return ws.view("matched", "donors/score_match:matched", picks=picks, search=self)

    def _ranked(self, donors: Relation) -> Relation:
        rows = self.ws.view("scored", "donors/score_match:scored", donors=donors, search=self)
        counts = {"interval_end": "integer_weight"} if self.weighted else {}
        return self.ws.stored(
            cumulative_sums(
                self.ws, rows, partition=["fit_id"], order=["point", "donor_id"], counts=counts, number="place"
            )
        )

    def _count(self, merged: Relation) -> Relation:
        order = ["point", "side", "row_id"]
        return cumulative_sums(self.ws, merged, partition=["fit_id"], order=order, counts={"passed": "is_mark"})
