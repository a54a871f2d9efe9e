"""The methods that are chosen where the user names none."""

from sqlimpute.methods.donor.hot_deck import HotDeck

# A first draft's steps. It takes every type of column, and the options `by`, `collapse` and `min_donors`.
DRAFT_METHOD: str = HotDeck.model_fields["method"].default
