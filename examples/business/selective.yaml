source: accounts.csv
key: id

# The file is read as a sample that holds all large firms, and 1 in 10 of the others.
design:
  weight: case when tax_turnover >= 5000 then 1 else 10 end
  strata: [tax_turnover >= 5000]
  replicates: {method: bootstrap, count: 50}

steps:
  # The firms whose sales, if wrong, would move their industry's total by more than 1%.
  - {name: review, method: score, check: sales, expected: 0.95 * tax_turnover, by: industry, threshold: 0.01}

  # What they said when they were called. The errors of the others are left to a rule.
  - {name: calls, method: correct, corrections: calls.csv, impute: sales}
  - {name: signs, method: correct, set: {sales: -sales}, where: sales < 0, reason: sales cannot be negative}

  - {name: ratio, method: ratio, impute: sales, auxiliary: tax_turnover, by: industry}

  # A small firm with large sales stands for itself, and not for nine more like it.
  - {name: cut, method: winsorize, impute: sales, max: 2 * tax_turnover}

  - {name: register, method: calibrate, totals: {"1": 14100, tax_turnover: 20000000}, bounds: [0.5, 2]}

estimates:
  - {name: sales, total: sales, by: industry}
