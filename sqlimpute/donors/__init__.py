"""How donor methods find a donor: eligibility, the hot decks' draws, and the search for the nearest."""
