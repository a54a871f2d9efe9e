# The same edits, and a hot deck that ignores sector and size.
source: firms.csv
key: id
seed: 1
design: {weight: weight}
variables:
  sales: {missing: -9}
  costs: {missing: -9}
  wages: {missing: -9}
edits:
  wages_within_costs: wages <= costs
  costs_near_sales: costs <= 1.1 * sales
steps:
  - {method: outliers, check: sales, against: staff, by: sector, c: 12, action: impute}
  - {method: locate_errors, weights: {costs: 2}}
  - {method: hot_deck, impute: [sales, costs, wages]}
estimates:
  - {name: mean_sales, mean: sales, by: sector}
