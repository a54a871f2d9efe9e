"""How donor methods find a donor: who suits whom, the hot decks' draws, and the search for the nearest."""
