source: accounts.csv
key: id
seed: 2026

variables:
  sales: &whole {round: 0}
  other_revenue: *whole
  wages: *whole
  materials: *whole
  other_costs: *whole

edits:
  revenue_adds_up: sales + other_revenue = revenue
  costs_add_up: wages + materials + other_costs = costs
  profit_adds_up: revenue - costs = profit
  no_negatives: sales >= 0 and other_revenue >= 0 and wages >= 0 and materials >= 0 and other_costs >= 0
  near_register: sales between 0.2 * tax_turnover and 3 * tax_turnover
  plausible_costs: costs <= 3 * revenue
  employer_codes: employer in ('yes', 'no')
  employers_pay: {if: employer = 'yes', then: wages > 0}
  others_do_not: {if: employer = 'no', then: wages = 0}

steps:
  # The register is trusted, so it is left out of `impute`. Totals are trusted more than their parts.
  - name: locate
    method: locate_errors
    impute: [employer, sales, other_revenue, revenue, wages, materials, other_costs, costs, profit]
    weights: {revenue: 1.5, costs: 1.5, employer: 1.5}

  - name: deduce
    method: deduce
    impute: &items [employer, sales, other_revenue, revenue, wages, materials, other_costs, costs, profit]

  # First one donor for all of a firm's gaps, which keeps their proportions. The sums are left to prorating.
  - &donor
    name: one_donor
    method: nearest
    impute: [sales, other_revenue, wages, materials, other_costs]
    by: [industry, employer]
    min_donors: 20
    match: tax_turnover
    scale_by: tax_turnover
    max_uses: 2
    enforce: [near_register, employers_pay, others_do_not]

  # Then field by field, in wider classes.
  - {<<: *donor, name: donor_sales, impute: sales, by: industry}
  - {<<: *donor, name: donor_wages, impute: wages, by: industry}
  - {<<: *donor, name: donor_materials, impute: materials, by: industry}

  # What is still missing, as in an industry with too few donors, follows the register.
  - name: ratio
    method: ratio
    impute: [sales, other_revenue, wages, materials, other_costs]
    auxiliary: tax_turnover
    by: industry
    collapse: [[]]

  - name: prorate_revenue
    method: prorate
    parts: [sales, other_revenue]
    total: revenue
    where: revenue is not null

  # Where costs are not given, revenue and profit may still fix them.
  - name: prorate_costs
    method: prorate
    parts: [wages, materials, other_costs]
    total: coalesce(costs, sales + other_revenue - profit)
    where: costs is not null or profit is not null

  - {name: deduce_totals, method: deduce, impute: *items}

require: {max_failures: 0, max_unfilled: 0}
