# Fills one day's missing order amounts, and publishes nothing if the delivery is short or too many are missing.
x-amount: &amount {impute: amount, by: store}
params: {day: 2024-03-01}
source: {query: select * from raw.orders where day = $day}
key: order_id
seed: 1
output: clean.orders
partition: day
variables:
  amount: {missing: [-1], min: 0}
steps:
  - {<<: *amount, name: by_items, method: ratio, auxiliary: items, collapse: [[]], min_donors: 30}
  - {<<: *amount, name: no_item_count, method: hot_deck}
require: {min_rows: 1000, max_unfilled: 0, max_imputed_share: {amount: 0.25}}
