"""Tools for choosing an imputation and defending it: a profile, an evaluation, checks, explanations and a report."""
