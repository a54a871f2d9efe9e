"""Edit rules: judging records against them, and reasoning from them."""
